package capture

// #cgo pkg-config: speexdsp
// #include <speex/speex_resampler.h>
import "C"

import (
	"fmt"
	"slices"

	"github.com/confer-rtc/confer/internal/media"
)

// resampleQuality, out of 10, keeps aliases 100 dB down.
const resampleQuality = 6

// resampler brings mono sound to the call's rate. Its zero value is ready.
type resampler struct {
	state *C.SpeexResamplerState
	rate  int
}

// convert appends in, whose rate is given, to out.
func (r *resampler) convert(out, in []float32, rate int) ([]float32, error) {
	if rate != r.rate {
		out = r.flush(out)
		if rate != media.SampleRate {
			var fault C.int
			if r.state = C.speex_resampler_init(1, C.spx_uint32_t(rate), media.SampleRate, resampleQuality, &fault); r.state == nil {
				return out, fmt.Errorf("cannot resample from %d Hz: %s", rate, C.GoString(C.speex_resampler_strerror(fault)))
			}
			C.speex_resampler_skip_zeros(r.state)
		}
		r.rate = rate
	}
	if r.state == nil {
		return append(out, in...), nil
	}
	return r.process(out, in), nil
}

func (r *resampler) process(out, in []float32) []float32 {
	for len(in) > 0 {
		out = slices.Grow(out, media.BlockSamples)
		room := out[len(out):cap(out)]
		taken, made := C.spx_uint32_t(len(in)), C.spx_uint32_t(len(room))
		C.speex_resampler_process_float(r.state, 0, (*C.float)(&in[0]), &taken, (*C.float)(&room[0]), &made)
		in, out = in[taken:], out[:len(out)+int(made)]
	}
	return out
}

// flush appends what is still in the filter to out, and frees the filter.
func (r *resampler) flush(out []float32) []float32 {
	if r.state != nil {
		out = r.process(out, make([]float32, C.speex_resampler_get_input_latency(r.state)))
		C.speex_resampler_destroy(r.state)
	}
	*r = resampler{}
	return out
}
