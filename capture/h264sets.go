package capture

import (
	"bytes"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
)

// parameterSets are the newest SPS and PPS of each id. A slice names its PPS, and that names its SPS.
type parameterSets struct {
	sps map[byte]*sequenceSet
	pps map[byte]*pictureSet
	// damaged says that a set has come that cannot be read. It replaces none.
	damaged bool
}

type sequenceSet struct {
	unit []byte
	annexb.Parameters
	err error // its pictures are past the limits
}

type pictureSet struct {
	unit []byte
	sps  byte
	// given says that it has been in a frame since the last SPS was.
	given bool
}

// remember takes the sets from units in Annex B form, and reports whether there was an SPS.
func (p *parameterSets) remember(units []byte) (hasSPS bool) {
	if p.sps == nil {
		p.sps, p.pps = map[byte]*sequenceSet{}, map[byte]*pictureSet{}
	}
	for unit := range annexb.Units(units) {
		switch annexb.Type(unit) {
		case annexb.SPS:
			hasSPS = true
			p.rememberSPS(unit)
		case annexb.PPS:
			p.rememberPPS(unit)
		}
	}
	return hasSPS
}

func (p *parameterSets) rememberSPS(unit []byte) {
	id, ok := annexb.SPSID(unit)
	if old := p.sps[id]; ok && old != nil && bytes.Equal(old.unit, unit) {
		return
	}
	if parameters, err := annexb.ReadSPS(unit); ok && err != annexb.ErrDamaged {
		p.sps[id] = &sequenceSet{bytes.Clone(unit), parameters, err}
	} else {
		p.damaged = true
	}
}

func (p *parameterSets) rememberPPS(unit []byte) {
	id, sps, ok := annexb.PPSID(unit)
	switch old := p.pps[id]; {
	case !ok || len(unit) > annexb.MaxSetBytes:
		p.damaged = true
	case old != nil && bytes.Equal(old.unit, unit):
	case old != nil && p.sps[old.sps] != nil && p.sps[sps] == nil: // it is for another view or layer
	default:
		p.pps[id] = &pictureSet{unit: bytes.Clone(unit), sps: sps}
	}
}

// of returns the sets that a slice refers to. Either is nil if it has not come.
func (p *parameterSets) of(slice []byte) (*sequenceSet, *pictureSet) {
	if id, ok := annexb.SlicePPS(slice); ok && p.pps[id] != nil {
		return p.sps[p.pps[id].sps], p.pps[id]
	}
	return nil, nil
}
