// Package codec says what the stages need of a codec. The codecs are in the packages below it.
package codec

import (
	"errors"

	"github.com/confer-rtc/confer/internal/media"
)

// Video is a codec for pictures.
type Video interface {
	NewEncoder() Encoder
	NewDecoder() Decoder
	PayloadFormat() PayloadFormat
	// KeySize is the size that a keyframe states, or zero.
	KeySize(data []byte) media.Size
}

// Encoder gives one coded frame for each picture. It is not safe for concurrent use.
type Encoder interface {
	// Prepare does the slow part of starting at a size, so that the first Encode is as quick as any
	// other keyframe.
	Prepare(size media.Size) error
	// NeedsKey reports whether Encode would make a keyframe.
	NeedsKey(size media.Size, past Past) bool
	// NoiseQuantizer is the one below which further bits would show only the camera's noise.
	NoiseQuantizer() int
	// Encode returns data that is valid until the next call.
	Encode(picture *media.Frame, plan Plan) (data []byte, key bool, err error)
	Close()
}

// Coarsest is the largest quantizer.
const Coarsest = 63

// Plan says how to code one picture.
type Plan struct {
	// Quantizer runs from 0, the finest, to Coarsest.
	Quantizer int
	Past      Past
	// Droppable puts a frame that is not a keyframe in the upper temporal layer: no other refers to it.
	Droppable bool
	// Thorough spends more time to save bits.
	Thorough bool
}

// Past says what became of the frames that were encoded before this one.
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
	// Decode returns nil for a frame that is not to be shown. The caller releases the picture.
	Decode(data []byte) (*media.Frame, error)
	Close()
}

// ErrNeedKey means that the decoder has no sound reference, and takes only a keyframe.
var ErrNeedKey = errors.New("the decoder is waiting for a keyframe")
