// Package vp8 binds libvpx for live video: one frame in, one frame out, with the quantizer and the reference frames
// under the caller's control.
package vp8

import (
	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

// Codec is VP8 as a codec.Video.
type Codec struct{}

// NewEncoder returns an encoder, which takes its size from the first frame.
func (Codec) NewEncoder(settings codec.Settings) codec.Encoder {
	return &Encoder{screen: settings.Screen}
}

// NewDecoder returns a decoder that waits for a keyframe.
func (Codec) NewDecoder() codec.Decoder { return new(Decoder) }

// KeySize is the function of that name.
func (Codec) KeySize(data []byte) media.Size { return KeySize(data) }
