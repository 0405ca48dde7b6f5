// Package codec has the interfaces of the audio and video codecs and of their RTP payload formats. The
// implementations are in its subpackages.
package codec

import (
	"errors"

	"github.com/confer-rtc/confer/internal/media"
)

// Video is a video codec.
type Video interface {
	NewEncoder(Settings) Encoder
	NewDecoder() Decoder
	// KeySize is the size that a keyframe states, or zero.
	KeySize(data []byte) media.Size
}

// Set is the codecs of one end, by name.
type Set [media.Codecs]Video

// Offer is the video codecs that an end has besides VP8. The zero value is none.
type Offer struct {
	H264 bool
	// Profile is the highest that it would like to decode.
	Profile Profile
	// Named means that the user has asked for H.264, and Native that the camera gives it.
	Named, Native bool
}

// Offering gives the present Offer, which may change with the camera.
type Offering func() Offer

// Now is the zero Offer for a nil function.
func (o Offering) Now() Offer {
	if o == nil {
		return Offer{}
	}
	return o()
}

// Settings is the encoder settings that are fixed when an encoder is made. Changing them takes a new encoder, and so a
// keyframe.
type Settings struct {
	Codec media.Codec
	// Profile is the highest that the receivers take.
	Profile Profile
	// Thorough allows Plan.Thorough. Layered makes two temporal layers, and allows Plan.Droppable.
	Thorough, Layered bool
	// Sliced encodes each frame as two slices on two threads, which finishes sooner but takes more processor time.
	Sliced bool
	// Screen tunes for screen content, and allows Plan.Active. Only VP8 has it.
	Screen bool
}

// Fit is the nearest size that can be encoded. H.264 needs even sides of at least a macroblock.
func (s Settings) Fit(size media.Size) media.Size {
	if s.Codec != media.H264 {
		return size
	}
	return media.Size{Width: max(size.Width&^1, 16), Height: max(size.Height&^1, 16)}
}

// Profile is an H.264 profile. Each includes those before it. VP8 uses the zero value.
type Profile int

// The profiles. Main adds CABAC, which saves a tenth to a third of the bits.
const (
	ConstrainedBaseline Profile = iota
	Main
	High
)

// Encoder gives one encoded frame for each raw one. It is not safe for concurrent use.
type Encoder interface {
	// Prepare does the slow part of starting at a size, so that the first Encode is as quick as any
	// other keyframe.
	Prepare(size media.Size) error
	// NeedsKey reports whether Encode would make a keyframe, whatever the plan's quantizer.
	NeedsKey(size media.Size, plan Plan) bool
	// NoiseQuantizer is the quantizer below which further bits would encode only sensor noise.
	NoiseQuantizer() int
	// Encode returns data that is valid until the next call.
	Encode(frame *media.Frame, plan Plan) (data []byte, key bool, err error)
	Close()
}

// Coarsest is the largest quantizer.
const Coarsest = 63

// Plan is the encoder settings for one frame.
type Plan struct {
	// Quantizer runs from 0, the finest, to Coarsest.
	Quantizer int
	Past      Past
	// Unsent is how many of the latest frames were Discarded. None of them was droppable.
	Unsent int
	// Droppable puts a frame that is not a keyframe in the upper temporal layer: no other refers to it.
	// In a layered stream it is set for every second frame, starting with the one after a keyframe.
	Droppable bool
	// Thorough spends more time to save bits.
	Thorough bool
	// Active is the active map, used with Settings.Screen: a byte for each macroblock, row by row. Where it is zero, a
	// frame that is not a keyframe leaves the macroblock unchanged.
	Active []byte
}

// Block is the side of a macroblock in pixels.
const Block = 16

// Warm encodes some blank frames, so that the memory of that many reference frames is paged in.
func Warm(e Encoder, size media.Size, frames int) error {
	var pool media.Pool
	blank := pool.I420(size)
	defer blank.Release()
	for range frames {
		if _, _, err := e.Encode(blank, Plan{Quantizer: Coarsest}); err != nil {
			return err
		}
	}
	return nil
}

// Past says what became of the frames that were encoded before this one, and so which may be referred to.
type Past int

// The cases of Past.
const (
	// Sent means that the receiver gets every earlier frame, except perhaps droppable ones.
	Sent Past = iota
	// Waiting means that the previous frame may yet be discarded.
	Waiting
	// Discarded means that the frames which were waiting will never be sent.
	Discarded
	// Lost asks for a keyframe.
	Lost
)

// Decoder takes whole frames in order. It is not safe for concurrent use.
type Decoder interface {
	// Decode returns nil for a frame that is not to be shown. The caller releases the picture,
	// which has the look that the stream states.
	Decode(data []byte) (*media.Frame, error)
	Close()
}

// ErrNeedKey means that the decoder has no intact reference frame, and takes only a keyframe.
var ErrNeedKey = errors.New("the decoder is waiting for a keyframe")
