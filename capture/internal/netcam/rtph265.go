package netcam

import (
	"errors"
	"slices"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph265"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/capture/internal/h264stream"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
)

// The types of NAL unit in H.265. Decoding can start at an IRAP picture.
const (
	h265FirstIRAP, h265LastIRAP = 16, 23
	h265VPS, h265PPS            = 32, 34
)

func h265Type(unit []byte) int { return int(unit[0] >> 1 & 0x3F) }

// newH265Depacketizer converts RTP payloads to Annex B. It sets the marker bit on every packet, so that gortsplib
// returns NAL units as they arrive. Left to gather frames itself, the library stays a frame behind after one missing
// marker, and allows few slices in a frame.
func newH265Depacketizer() depacketizeFunc {
	var decoder rtph265.Decoder
	var marked rtp.Packet
	return func(frame []byte, packet *rtp.Packet) ([]byte, error) {
		marked.Marker, marked.Payload = true, packet.Payload
		marked.SequenceNumber++ // rtpTrack has already checked for loss
		units, err := decoder.Decode(&marked)
		if errors.Is(err, rtph265.ErrMorePacketsNeeded) {
			return frame, nil
		}
		for _, unit := range units {
			frame = h264stream.AppendNALU(frame, unit)
		}
		return frame, err
	}
}

// startH265 sends H.265 to ffmpeg, with the newest parameter sets before each IRAP picture.
func (t *rtpTrack) startH265() {
	var sets [h265PPS - h265VPS + 1][]byte
	// inspect stores any VPS, SPS and PPS among the units, and reports whether they have a slice and whether that is
	// of a keyframe.
	inspect := func(units []byte) (hasSlice, key bool) {
		var fresh [len(sets)][]byte
		for unit := range annexb.Units(units) {
			kind := h265Type(unit)
			hasSlice, key = hasSlice || kind < h265VPS, key || kind >= h265FirstIRAP && kind <= h265LastIRAP
			if i := kind - h265VPS; i >= 0 && i < len(sets) {
				fresh[i] = h264stream.AppendNALU(fresh[i], unit)
				sets[i] = fresh[i]
			}
		}
		return hasSlice, key
	}
	inspect(t.parameterSets)
	first, warned := time.Now(), false
	d := &assembler{newDepacketizer: newH265Depacketizer, isContinuation: continuesH265, onLoss: t.transcoder.lose, onFrame: func(units []byte, began h264stream.Arrival) {
		t.alive()
		hasSlice, key := inspect(units)
		key = key && !slices.ContainsFunc(sets[:], func(set []byte) bool { return set == nil })
		if key {
			units = append(slices.Concat(sets[:]...), units...)
		}
		if hasSlice {
			t.transcoder.put(slices.Concat(units, []byte(h265Delimiter)), key, began.At)
		}
		if !t.transcoder.started() && !warned && began.At.Sub(first) > h264stream.KeyframeTimeout {
			warned = true
			t.camera.options.Notice("The " + t.camera.Name + " sends H.265 " + h264stream.NoKeyframe)
		}
	}}
	t.depacketize, t.lose = d.add, d.lose
}

// continuesH265 reports whether the first slice is not the first of its picture.
func continuesH265(units []byte) bool {
	for unit := range annexb.Units(units) {
		if h265Type(unit) < h265VPS && len(unit) > 2 {
			return unit[2]&0x80 == 0
		}
	}
	return false
}
