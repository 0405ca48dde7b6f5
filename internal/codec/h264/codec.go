// Package h264 encodes and decodes live video with the libraries that the machine has: x264 and libavcodec, which
// are faster, or else OpenH264. Each is loaded when it is first needed. The first two are under the GPL as
// distributions build them, so nothing of theirs is compiled in, not even a header.
package h264

import (
	"slices"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/sys/dynlib"
)

// Codec is H.264 as a codec.Video. Its frames are access units in the form of Annex B.
type Codec struct {
	// OnlyOpenH264 ignores the other libraries.
	OnlyOpenH264 bool
	// SpareCore, if set, is asked for each frame whether libavcodec may decode two slices at once.
	SpareCore func() bool
	// Lenient is for decoding a camera, which cannot be sent a PLI. As in a player, the decoder conceals errors and
	// goes on, and takes any chroma format and bit depth that the library has.
	Lenient bool
}

// Encodes reports whether there is an encoder.
func (c Codec) Encodes() bool { return c.EncodesQuickly() || loadOpenH264() == nil }

// EncodesQuickly reports whether it is x264, which takes less time than VP8 and goes on after a discard.
func (c Codec) EncodesQuickly() bool { return !c.OnlyOpenH264 && loadX264() == nil }

// Decodes reports whether there is a decoder.
func (c Codec) Decodes() bool { return loadOpenH264() == nil || c.DecodesQuickly() }

// DecodesQuickly reports whether it is libavcodec. OpenH264 takes twice as long over CABAC. The
// first call takes tens of milliseconds.
func (c Codec) DecodesQuickly() bool { return !c.OnlyOpenH264 && loadAVCodec() == nil }

// Unusable says what is wrong with each library that is installed and cannot be used. libavcodec takes
// much memory, so it is looked at only if decoding is set.
func Unusable(decoding bool) []error {
	reasons := []error{loadX264(), loadOpenH264()}
	if decoding {
		reasons = append(reasons, loadAVCodec())
	}
	return slices.DeleteFunc(reasons, func(err error) bool { return err == nil || err == dynlib.ErrAbsent })
}

// NewEncoder returns an encoder, which takes its size from the first frame. Sizes must come from codec.Settings.Fit.
func (c Codec) NewEncoder(settings codec.Settings) codec.Encoder {
	if c.EncodesQuickly() {
		return &encoder{settings: settings, open: openX264}
	}
	return &encoder{settings: settings, open: openOpenH264Encoder}
}

// NewDecoder returns a decoder that waits for a keyframe.
func (c Codec) NewDecoder() codec.Decoder {
	if c.DecodesQuickly() {
		return &decoder{lenient: c.Lenient, open: func() (libraryDecoder, error) { return openAVCodec(c.SpareCore, c.Lenient) }}
	}
	return &decoder{lenient: c.Lenient, open: func() (libraryDecoder, error) { return openOpenH264Decoder(c.Lenient) }}
}

// KeySize is the size in a keyframe's parameters.
func (Codec) KeySize(data []byte) media.Size {
	parameters, _ := annexb.ReadParameters(data) // zero after a failure
	return parameters.Size
}
