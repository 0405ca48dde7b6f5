// Package h264stream turns a camera's H.264 into frames that a strict decoder accepts, without decoding it. It takes
// whole access units, Annex B byte streams, MPEG-TS and RTP, and tolerates the faults that cameras have in each.
package h264stream

import (
	"fmt"
	"time"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// MaxFrameBytes bounds one access unit. A keyframe of the largest size at a camera's best quality needs a quarter
	// of it.
	MaxFrameBytes = 8 << 20
	// idrTimeout is how long to wait for an IDR before any I frame will do, in a stream that has shown no periodic
	// IDRs.
	idrTimeout = 2 * time.Second
	// KeyframeTimeout is how long frames are dropped for lack of a keyframe before the user is told.
	KeyframeTimeout = 10 * time.Second

	// NoKeyframe ends the message that says so.
	NoKeyframe = "with no keyframe to start from: have it send one, with its parameter sets, every second or two"
)

// ErrFrameTooLarge is the error for an access unit beyond MaxFrameBytes.
var ErrFrameTooLarge = fmt.Errorf("an H.264 frame is past the limit of %d MiB: lower the bit rate", MaxFrameBytes>>20)

// Framer turns the access units of one stream into frames. It is ready once Name and Notice are set.
//
// A frame is marked as a keyframe if it is an IDR, or the first entry point after a loss. Every other entry point also
// begins with an SPS, so that a consumer that has dropped frames can resume there.
type Framer struct {
	Name   string // of the source, for messages
	Notice func(string)

	sets   parameterSets
	active *spsEntry // of the latest frame
	sawSPS bool      // an SPS has arrived since the last frame

	synced       bool      // no frame has been lost or dropped since the last keyframe
	waitingSince time.Time // when the first frame was dropped, while not synced
	idrs         int       // counted up to 2, since a stream with intra refresh has only one, at its start
	warned       bool

	scratch []byte
	pool    media.Pool
}

// Lose reports a loss in the stream. Frames are then dropped until a keyframe.
func (h *Framer) Lose() { h.synced = false }

// Ordinary reports whether the latest frame is progressive 8-bit 4:2:0, which every H.264 decoder takes.
func (h *Framer) Ordinary() bool { return h.active.Plain && !h.active.Interlaced }

// AddParameterSets stores the SPS and PPS among Annex B units, from an access unit or an SDP.
func (h *Framer) AddParameterSets(units []byte) { h.sawSPS = h.sets.add(units) || h.sawSPS }

// Frame copies an Annex B access unit into a frame. It returns nil for one that has no slice, or that is dropped to
// wait for a keyframe. An error counts as a loss, and the stream may go on.
func (h *Framer) Frame(accessUnit []byte, captured time.Time) (*media.Frame, error) {
	if len(accessUnit) > MaxFrameBytes {
		h.Lose()
		return nil, ErrFrameTooLarge
	}
	h.AddParameterSets(accessUnit)
	slice := annexb.FirstSlice(accessUnit)
	if slice == nil {
		return nil, nil
	}
	idr, entry := annexb.Type(slice) == annexb.IDR, h.isEntryPoint(accessUnit, slice, captured)
	sps, _ := h.sets.forSlice(slice)
	switch {
	case sps == nil || !annexb.Leads(slice) || sps.err != nil && !entry:
		entry, h.synced = false, false
	case sps.err != nil:
		h.Lose()
		return nil, sps.err
	case h.synced && sps.Size != h.active.Size:
		h.Lose()
	}
	if !h.synced && !entry {
		if h.waitingSince.IsZero() {
			h.waitingSince = captured
		} else if captured.Sub(h.waitingSince) > KeyframeTimeout {
			h.warnNoKeyframe()
		}
		return nil, nil
	}
	key := idr || !h.synced
	data := h.assemble(accessUnit, sps, entry, idr)
	if len(data) > MaxFrameBytes {
		h.Lose()
		return nil, ErrFrameTooLarge
	}
	f := h.pool.Frame(media.AnnexB, sps.Size, len(data))
	copy(f.Data, data)
	f.Key, f.Look, f.Captured = key, sps.Look, captured
	h.active, h.synced, h.waitingSince = sps, true, time.Time{}
	return f, nil
}

// isEntryPoint reports whether decoding can start at an access unit. It must see every one. Later frames may refer
// past an I frame that has no recovery point SEI, as at x264's scene cuts, so such a frame counts only if no IDR is to
// be expected.
func (h *Framer) isEntryPoint(accessUnit, slice []byte, now time.Time) bool {
	sawSPS := h.sawSPS
	h.sawSPS = false
	waited := func(timeout time.Duration) bool { return !h.waitingSince.IsZero() && now.Sub(h.waitingSince) > timeout }
	switch {
	case annexb.Type(slice) == annexb.IDR:
		h.idrs = min(h.idrs+1, 2)
		return true
	case annexb.HasRecoveryPoint(accessUnit):
		return true
	case !annexb.Intra(accessUnit):
		return false
	case h.idrs == 2:
		return waited(KeyframeTimeout)
	}
	return h.synced || sawSPS || waited(idrTimeout)
}

// warnNoKeyframe tells the user, once, why frames are being dropped.
func (h *Framer) warnNoKeyframe() {
	why := NoKeyframe
	if missing := len(h.sets.sps) == 0 || len(h.sets.pps) == 0; missing && h.sets.damaged {
		why = "whose parameter sets (SPS and PPS) are damaged: restart it, or choose another profile"
	} else if missing {
		why = "with no keyframe that has its parameter sets (SPS and PPS): have it send them every second or two"
	}
	if !h.warned {
		h.warned = true
		h.Notice(h.Name + " sends H.264 " + why)
	}
}

// assemble returns only the NAL units that a decoder needs, because a strict decoder refuses a frame for damage to any
// other, such as an SEI. The result is valid until the next call.
func (h *Framer) assemble(accessUnit []byte, sps *spsEntry, entry, idr bool) []byte {
	data := h.scratch[:0]
	if entry || sps != h.active {
		data = AppendNALU(data, sps.unit)
		for _, pps := range h.sets.pps {
			pps.sent = false
		}
	}
	for unit := range annexb.Units(accessUnit) {
		if entry && !idr && annexb.IsRecoveryPoint(unit) {
			data = AppendNALU(data, unit)
			break
		}
	}
	for slice := range annexb.Slices(accessUnit) {
		if _, pps := h.sets.forSlice(slice); pps != nil && !pps.sent {
			data, pps.sent = AppendNALU(data, pps.unit), true
		}
	}
	for slice := range annexb.Slices(accessUnit) {
		data = AppendNALU(data, slice)
	}
	h.scratch = data
	return data
}

// AppendNALU appends a start code and a NAL unit.
func AppendNALU(data, unit []byte) []byte { return append(append(data, annexb.StartCode...), unit...) }
