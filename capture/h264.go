package capture

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// maxH264Bytes bounds one access unit. A keyframe of the largest picture at a camera's best
	// quality needs a quarter of it.
	maxH264Bytes = 8 << 20
	// maxSPSs is the number of names that H.264 has for them.
	maxSPSs = 32
	// idrPatience is how many recovery points go by before a stream is taken to have no IDRs.
	idrPatience = 2
	// keyframePatience is how long frames are withheld before the person is told why.
	keyframePatience = 10 * time.Second
)

var errH264Bytes = fmt.Errorf("an H.264 frame is past the limit of %d MiB: lower the bit rate", maxH264Bytes>>20)

// h264Framer makes frames of one stream's access units. It is ready once it has a name and notice.
type h264Framer struct {
	name   string // of the source, for messages
	notice func(string)

	sps        []byte // the newest, with start codes
	parameters annexb.Parameters
	pps        map[byte][]byte
	oldPPS     bool // they came before sps, and the next one replaces them all
	newPPS     bool // one has changed since the last frame

	flowing    bool      // every frame since a keyframe has been given out
	withheld   time.Time // since when it has not been
	idrs       int       // counted as far as 2: a stream with intra refresh has one, at its start
	recoveries int       // since the last IDR
	warned     bool

	scratch []byte
	pool    media.Pool
}

// lose says that some of the stream is missing, so that frames are withheld until a keyframe.
func (h *h264Framer) lose() { h.flowing = false }

// ordinary reports whether the latest pictures are of the kind that every decoder of H.264 takes.
func (h *h264Framer) ordinary() bool { return h.parameters.Plain && !h.parameters.Interlaced }

// frame copies an access unit in Annex B form. It returns nil for one that is withheld, or that
// has only parameter sets, as from an SDP. An error counts as a loss, and the stream may go on.
func (h *h264Framer) frame(accessUnit []byte, captured time.Time) (*media.Frame, error) {
	if err := h.remember(accessUnit); err != nil {
		h.lose()
		return nil, err
	}
	var picture, idr bool
	for unit := range annexb.Units(accessUnit) {
		picture, idr = picture || annexb.IsSlice(unit), idr || annexb.Type(unit) == annexb.IDR
	}
	if !picture {
		return nil, nil
	}
	if continuesH264(accessUnit) {
		h.lose()
		return nil, nil
	}
	key := h.isKey(accessUnit, idr) && len(h.sps) > 0 && len(h.pps) > 0
	if h.flowing = h.flowing || key; !h.flowing {
		if h.withheld.IsZero() {
			h.withheld = captured
		} else if captured.Sub(h.withheld) > keyframePatience {
			h.warn("sends H.264 with no keyframe to start from: have it send one, with its parameter sets, every second or two")
		}
		return nil, nil
	}
	data := h.assemble(accessUnit, key)
	if len(data) > maxH264Bytes {
		h.lose()
		return nil, errH264Bytes
	}
	f := h.pool.Frame(media.AnnexB, h.parameters.Size, len(data))
	copy(f.Data, data)
	f.Key, f.Look, f.Captured = key, h.parameters.Look, captured
	h.withheld, h.newPPS = time.Time{}, false
	return f, nil
}

// remember takes the parameter sets from an access unit.
func (h *h264Framer) remember(accessUnit []byte) error {
	if len(accessUnit) > maxH264Bytes {
		return errH264Bytes
	}
	h.scratch = h.scratch[:0]
	count := 0
	for unit := range annexb.Units(accessUnit) {
		if annexb.Type(unit) == annexb.SPS && count < maxSPSs && !bytes.Contains(h.scratch, unit) {
			h.scratch, count = appendUnit(h.scratch, unit), count+1
		}
	}
	if count > 0 && !bytes.Equal(h.scratch, h.sps) {
		h.lose() // only a keyframe can bring in another SPS
		var err error
		if h.parameters, err = annexb.ReadParameters(h.scratch); err != nil {
			h.sps = nil
			return err
		}
		h.sps, h.oldPPS = append(h.sps[:0], h.scratch...), true
	}
	for unit := range annexb.Units(accessUnit) {
		if annexb.Type(unit) != annexb.PPS {
			continue
		}
		id, ok := annexb.PPSID(unit)
		if !ok || len(unit) > annexb.MaxSetBytes {
			return annexb.ErrDamaged
		}
		if h.oldPPS || h.pps == nil {
			h.pps, h.oldPPS = map[byte][]byte{}, false
		}
		if !bytes.Equal(h.pps[id], unit) {
			h.pps[id], h.newPPS = bytes.Clone(unit), true
		}
	}
	return nil
}

// isKey takes a recovery point for a keyframe only where no IDR is to be expected, because
// browsers and some decoders start at nothing else.
func (h *h264Framer) isKey(accessUnit []byte, idr bool) bool {
	if idr {
		h.idrs, h.recoveries = min(h.idrs+1, 2), 0
		return true
	}
	if h.idrs == 2 || !annexb.Recovers(accessUnit) {
		return false
	}
	if h.recoveries < idrPatience {
		h.recoveries++
		return false
	}
	h.warn("sends H.264 without IDR keyframes, so its picture may not show: turn off its intra refresh or open GOP")
	return true
}

func (h *h264Framer) warn(trouble string) {
	if !h.warned {
		h.warned = true
		h.notice(h.name + " " + trouble)
	}
}

// assemble returns the units that a decoder needs. They last until the next call of frame.
func (h *h264Framer) assemble(accessUnit []byte, key bool) []byte {
	data := h.scratch[:0]
	if key {
		data = append(data, h.sps...)
	}
	if key || h.newPPS {
		for _, id := range slices.Sorted(maps.Keys(h.pps)) {
			data = appendUnit(data, h.pps[id])
		}
	}
	for unit := range annexb.Units(accessUnit) {
		if annexb.IsSlice(unit) || annexb.Type(unit) == annexb.SEI {
			data = appendUnit(data, unit)
		}
	}
	h.scratch = data
	return data
}

func appendUnit(data, unit []byte) []byte { return append(append(data, annexb.StartCode...), unit...) }

// continuesH264 reports whether the first slice is not the first of its picture.
func continuesH264(accessUnit []byte) bool {
	for unit := range annexb.Units(accessUnit) {
		if annexb.IsSlice(unit) {
			return !annexb.Leads(unit)
		}
	}
	return false
}
