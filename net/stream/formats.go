package stream

import (
	"slices"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264/h264rtp"
	"github.com/confer-rtc/confer/internal/codec/vp8/vp8rtp"
	"github.com/confer-rtc/confer/internal/media"
)

var payloadFormats = [media.Codecs]codec.PayloadFormat{media.VP8: vp8rtp.Format{}, media.H264: h264rtp.Format{}}

// Format is a codec for pictures, with its payload type and that of its retransmissions.
type Format struct {
	Codec            media.Codec
	Profile          codec.Profile
	PayloadType, RTX uint8
}

// formats lists them all, and none that is zero.
func (t *Terms) formats() []Format {
	all := slices.Clone(t.Formats[:])
	all[0].PayloadType, all[0].RTX = t.Video.PayloadType, t.RTX
	return slices.DeleteFunc(all, func(f Format) bool { return f.PayloadType == 0 })
}

// sendFormats has the one that each codec is sent under: that of the highest profile. One that lacks the
// retransmissions of the first is left out.
func (t *Terms) sendFormats() (byCodec [media.Codecs]Format) {
	for i, f := range t.formats() {
		best := &byCodec[f.Codec]
		if (i == 0 || !t.OneFormat && (f.RTX != 0 || t.RTX == 0)) && (best.PayloadType == 0 || f.Profile > best.Profile) {
			*best = f
		}
	}
	return byCodec
}
