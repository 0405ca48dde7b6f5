package h264stream

import (
	"bytes"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
)

// parameterSets are the newest SPS and PPS of each id. A slice names its PPS, and that names its SPS.
type parameterSets struct {
	sps map[byte]*spsEntry
	pps map[byte]*ppsEntry
	// damaged says that an unreadable set has arrived. Such a set never replaces a good one.
	damaged bool
}

type spsEntry struct {
	unit []byte
	annexb.Parameters
	err error // set if the resolution is beyond the limits
}

type ppsEntry struct {
	unit []byte
	sps  byte
	// sent says that it has been put in a frame since the SPS last was.
	sent bool
}

// add stores the sets among Annex B units, and reports whether there was an SPS.
func (p *parameterSets) add(units []byte) (hasSPS bool) {
	if p.sps == nil {
		p.sps, p.pps = map[byte]*spsEntry{}, map[byte]*ppsEntry{}
	}
	for unit := range annexb.Units(units) {
		switch annexb.Type(unit) {
		case annexb.SPS:
			hasSPS = true
			p.addSPS(unit)
		case annexb.PPS:
			p.addPPS(unit)
		}
	}
	return hasSPS
}

func (p *parameterSets) addSPS(unit []byte) {
	id, ok := annexb.SPSID(unit)
	if old := p.sps[id]; ok && old != nil && bytes.Equal(old.unit, unit) {
		return
	}
	if parameters, err := annexb.ReadSPS(unit); ok && err != annexb.ErrDamaged {
		p.sps[id] = &spsEntry{bytes.Clone(unit), parameters, err}
	} else {
		p.damaged = true
	}
}

func (p *parameterSets) addPPS(unit []byte) {
	id, sps, ok := annexb.PPSID(unit)
	switch old := p.pps[id]; {
	case !ok || len(unit) > annexb.MaxSetBytes:
		p.damaged = true
	case old != nil && bytes.Equal(old.unit, unit):
	case old != nil && p.sps[old.sps] != nil && p.sps[sps] == nil: // it is for another view or layer
	default:
		p.pps[id] = &ppsEntry{unit: bytes.Clone(unit), sps: sps}
	}
}

// forSlice returns the sets that a slice refers to. Each is nil if it has not arrived.
func (p *parameterSets) forSlice(slice []byte) (*spsEntry, *ppsEntry) {
	if id, ok := annexb.SlicePPS(slice); ok && p.pps[id] != nil {
		return p.sps[p.pps[id].sps], p.pps[id]
	}
	return nil, nil
}
