// Package resample changes the sample rate of audio, with libspeexdsp.
package resample

// #cgo pkg-config: speexdsp
// #include <speex/speex_resampler.h>
import "C"

import (
	"fmt"
	"slices"
)

// quality, out of 10, keeps aliases 100 dB down.
const quality = 6

// Change is what is to be done to interleaved samples. The rates are in hertz.
type Change struct{ Channels, From, To int }

// Resampler converts one stream. Its zero value is ready, and Flush frees it.
type Resampler struct {
	state  *C.SpeexResamplerState
	change Change
}

// Convert appends in to out.
func (r *Resampler) Convert(out, in []float32, change Change) ([]float32, error) {
	if change != r.change {
		out = r.Flush(out)
		if change.From != change.To {
			var fault C.int
			if r.state = C.speex_resampler_init(C.spx_uint32_t(change.Channels), C.spx_uint32_t(change.From), C.spx_uint32_t(change.To), quality, &fault); r.state == nil {
				return out, fmt.Errorf("cannot resample from %d to %d Hz: %s", change.From, change.To, C.GoString(C.speex_resampler_strerror(fault)))
			}
			C.speex_resampler_skip_zeros(r.state)
		}
		r.change = change
	}
	if r.state == nil {
		return append(out, in...), nil
	}
	return r.process(out, in), nil
}

func (r *Resampler) process(out, in []float32) []float32 {
	for channels := r.change.Channels; len(in) > 0; {
		out = slices.Grow(out, 512*channels)
		room := out[len(out):cap(out)]
		taken, made := C.spx_uint32_t(len(in)/channels), C.spx_uint32_t(len(room)/channels)
		C.speex_resampler_process_interleaved_float(r.state, (*C.float)(&in[0]), &taken, (*C.float)(&room[0]), &made)
		in, out = in[int(taken)*channels:], out[:len(out)+int(made)*channels]
	}
	return out
}

// Flush appends what is still in the filter to out, and frees the filter.
func (r *Resampler) Flush(out []float32) []float32 {
	if r.state != nil {
		out = r.process(out, make([]float32, r.change.Channels*int(C.speex_resampler_get_input_latency(r.state))))
		C.speex_resampler_destroy(r.state)
	}
	*r = Resampler{}
	return out
}
