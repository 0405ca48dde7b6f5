package h264

import (
	"fmt"
	"math"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/noise"
	"github.com/confer-rtc/confer/internal/media"
)

// qpEveryTen is the QP at which a frame takes about as many bytes as in VP8 at quantizer 0, 10, 20 and
// so on. Rate control then serves both codecs with one set of slopes.
var qpEveryTen = [...]float64{15, 20, 23, 25.5, 29, 33.5, 38, 51}

func qpFor(quantizer int) int {
	below, part := qpEveryTen[quantizer/10], float64(quantizer%10)/10
	return int(math.Round(below + part*(qpEveryTen[quantizer/10+1]-below)))
}

// libraryEncoder is open for one size.
type libraryEncoder interface {
	// canResume reports whether the stream can go on without its latest frames, and without a keyframe.
	canResume(unsent int) bool
	// encode returns data that is valid until the next call.
	encode(picture *media.Frame, qp int, key bool, plan codec.Plan) ([]byte, error)
	close()
}

// encoder is what the libraries' encoders have in common.
type encoder struct {
	settings codec.Settings
	open     func(media.Size, codec.Settings) (libraryEncoder, error)

	library libraryEncoder // nil until it has a size
	size    media.Size
	noise   noise.Meter
	fresh   bool // prepared, and not yet used
}

func (e *encoder) NeedsKey(size media.Size, plan codec.Plan) bool {
	return size != e.size || e.fresh || plan.Past == codec.Lost || plan.Past == codec.Discarded && !e.library.canResume(plan.Unsent)
}

func (e *encoder) NoiseQuantizer() int { return e.noise.Quantizer() }

func (e *encoder) Encode(picture *media.Frame, plan codec.Plan) (data []byte, key bool, err error) {
	key = e.NeedsKey(picture.Size, plan)
	if picture.Size != e.size {
		e.Close()
		if e.library, err = e.open(picture.Size, e.settings); err != nil {
			return nil, false, fmt.Errorf("H.264 encode at %v: %w", picture.Size, err)
		}
		e.size = picture.Size
	}
	e.fresh = false
	e.noise.Observe(picture)
	if data, err = e.library.encode(picture, qpFor(plan.Quantizer), key, plan); err != nil {
		e.Close()
		return nil, false, fmt.Errorf("H.264 encode: %w", err)
	}
	return data, key, nil
}

// Prepare pages in the memory of every reference frame.
func (e *encoder) Prepare(size media.Size) error {
	if size == e.size {
		return nil
	}
	if err := codec.Warm(e, size, keptReferences+2); err != nil {
		return err
	}
	e.fresh, e.noise = true, noise.Meter{}
	return nil
}

func (e *encoder) Close() {
	if e.library != nil {
		e.library.close()
	}
	*e = encoder{settings: e.settings, open: e.open}
}
