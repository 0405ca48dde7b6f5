package capture

import (
	"fmt"
	"time"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// maxH264Bytes bounds one access unit. A keyframe of the largest picture at a camera's best
	// quality needs a quarter of it.
	maxH264Bytes = 8 << 20
	// idrPatience is how long frames are withheld before a stream that has shown no IDRs is taken to have none.
	idrPatience = 2 * time.Second
	// keyframePatience is how long they are withheld before the person is told why.
	keyframePatience = 10 * time.Second

	noKeyframe = "with no keyframe to start from: have it send one, with its parameter sets, every second or two"
)

var errH264Bytes = fmt.Errorf("an H.264 frame is past the limit of %d MiB: lower the bit rate", maxH264Bytes>>20)

// h264Framer makes frames of one stream's access units. It is ready once it has a name and notice.
//
// A frame is a keyframe if nothing before it is needed: it is an IDR, or the first after a loss. Any
// other frame at which a decoder could start begins with an SPS too, for a consumer that has lost some.
type h264Framer struct {
	name   string // of the source, for messages
	notice func(string)

	sets       parameterSets
	active     *sequenceSet // of the latest frame
	introduced bool         // an SPS has come since the last picture

	flowing  bool      // every frame since a keyframe has been given out
	withheld time.Time // since when it has not been
	idrs     int       // counted as far as 2: a stream with intra refresh has one, at its start
	warned   bool

	scratch []byte
	pool    media.Pool
}

// lose says that some of the stream is missing, so that frames are withheld until a keyframe.
func (h *h264Framer) lose() { h.flowing = false }

// ordinary reports whether the latest frame is of the kind that every decoder of H.264 takes.
func (h *h264Framer) ordinary() bool { return h.active.Plain && !h.active.Interlaced }

// remember takes the parameter sets from an access unit or an SDP.
func (h *h264Framer) remember(units []byte) { h.introduced = h.sets.remember(units) || h.introduced }

// frame copies an access unit in Annex B form. It returns nil for one that is withheld, or that
// has no picture. An error counts as a loss, and the stream may go on.
func (h *h264Framer) frame(accessUnit []byte, captured time.Time) (*media.Frame, error) {
	if len(accessUnit) > maxH264Bytes {
		h.lose()
		return nil, errH264Bytes
	}
	h.remember(accessUnit)
	slice := annexb.FirstSlice(accessUnit)
	if slice == nil {
		return nil, nil
	}
	idr, entry := annexb.Type(slice) == annexb.IDR, h.mayStartAt(accessUnit, slice, captured)
	sps, _ := h.sets.of(slice)
	switch {
	case sps == nil || !annexb.Leads(slice) || sps.err != nil && !entry:
		entry, h.flowing = false, false
	case sps.err != nil:
		h.lose()
		return nil, sps.err
	case h.flowing && sps.Size != h.active.Size:
		h.lose()
	}
	if !h.flowing && !entry {
		if h.withheld.IsZero() {
			h.withheld = captured
		} else if captured.Sub(h.withheld) > keyframePatience {
			h.explain()
		}
		return nil, nil
	}
	key := idr || !h.flowing
	data := h.assemble(accessUnit, sps, entry, idr)
	if len(data) > maxH264Bytes {
		h.lose()
		return nil, errH264Bytes
	}
	f := h.pool.Frame(media.AnnexB, sps.Size, len(data))
	copy(f.Data, data)
	f.Key, f.Look, f.Captured = key, sps.Look, captured
	h.active, h.flowing, h.withheld = sps, true, time.Time{}
	return f, nil
}

// mayStartAt is told of each picture. Later frames may refer past an I frame that has no recovery point,
// as they do at x264's scene cuts. So that is a place to start only if no IDR is to be expected.
func (h *h264Framer) mayStartAt(accessUnit, slice []byte, now time.Time) bool {
	introduced := h.introduced
	h.introduced = false
	waited := func(patience time.Duration) bool { return !h.withheld.IsZero() && now.Sub(h.withheld) > patience }
	switch {
	case annexb.Type(slice) == annexb.IDR:
		h.idrs = min(h.idrs+1, 2)
		return true
	case annexb.HasRecoveryPoint(accessUnit):
		return true
	case !annexb.Intra(accessUnit):
		return false
	case h.idrs == 2:
		return waited(keyframePatience)
	}
	return h.flowing || introduced || waited(idrPatience)
}

// explain says, once, why frames are withheld.
func (h *h264Framer) explain() {
	why := noKeyframe
	if missing := len(h.sets.sps) == 0 || len(h.sets.pps) == 0; missing && h.sets.damaged {
		why = "whose parameter sets (SPS and PPS) are damaged: restart it, or choose another profile"
	} else if missing {
		why = "with no keyframe that has its parameter sets (SPS and PPS): have it send them every second or two"
	}
	if !h.warned {
		h.warned = true
		h.notice(h.name + " sends H.264 " + why)
	}
}

// assemble returns only the units that a decoder needs, since a strict one refuses a frame for damage to
// any other. They last until the next call.
func (h *h264Framer) assemble(accessUnit []byte, sps *sequenceSet, entry, idr bool) []byte {
	data := h.scratch[:0]
	if entry || sps != h.active {
		data = appendUnit(data, sps.unit)
		for _, pps := range h.sets.pps {
			pps.given = false
		}
	}
	for unit := range annexb.Units(accessUnit) {
		if entry && !idr && annexb.IsRecoveryPoint(unit) {
			data = appendUnit(data, unit)
			break
		}
	}
	for slice := range annexb.Slices(accessUnit) {
		if _, pps := h.sets.of(slice); pps != nil && !pps.given {
			data, pps.given = appendUnit(data, pps.unit), true
		}
	}
	for slice := range annexb.Slices(accessUnit) {
		data = appendUnit(data, slice)
	}
	h.scratch = data
	return data
}

func appendUnit(data, unit []byte) []byte { return append(append(data, annexb.StartCode...), unit...) }
