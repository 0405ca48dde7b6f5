package yuv

/*
#cgo CFLAGS: -O3
#include <stdint.h>

// Each output is a sum of the inputs less 128, by weights in units of 2^-14, and is kept in 64ths.
// That fits 16-bit arithmetic, which the compiler turns into vector instructions.
typedef struct { int16_t yy, yu, yv, uu, uv, vu, vv, middle; } weights;

static inline int16_t weigh(uint8_t sample, int16_t weight) { return (int16_t)((sample - 128) * 256) * weight >> 16; }

static inline uint8_t settle(int16_t sum) {
	int16_t value = (int16_t)(sum + 33) >> 6; // half, and what weigh has cut off
	value = value < 0 ? 0 : value;
	return value > 255 ? 255 : value;
}

static void recolour(uint8_t *restrict to, const uint8_t *restrict from, int width, int height, weights w) {
	int half = (width + 1) / 2, luma = width * height, chroma = half * ((height + 1) / 2);
	const uint8_t *u = from + luma, *v = u + chroma;
	int16_t lift[2 * half];
	for (int y = 0; y < height; y++) {
		if (y % 2 == 0) {
			const uint8_t *lineU = u + y / 2 * half, *lineV = v + y / 2 * half;
			for (long x = 0; x < half; x++) lift[2*x] = lift[2*x+1] = w.middle + weigh(lineU[x], w.yu) + weigh(lineV[x], w.yv);
		}
		for (long x = 0, at = y * width; x < width; x++) to[at+x] = settle(weigh(from[at+x], w.yy) + lift[x]);
	}
	for (long i = 0; i < chroma; i++) to[luma+i] = settle(128 * 64 + weigh(u[i], w.uu) + weigh(v[i], w.uv));
	for (long i = 0; i < chroma; i++) to[luma+chroma+i] = settle(128 * 64 + weigh(u[i], w.vu) + weigh(v[i], w.vv));
}
*/
import "C"

import (
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

// The steps from black to white, and across a colour plane, in limited range.
const lumaSteps, chromaSteps = 219.0, 224.0

// lumaWeights holds the shares of red and blue in luma, from ITU-T H.273.
var lumaWeights = [...]struct{ red, blue float64 }{
	media.BT601:     {0.299, 0.114},
	media.BT709:     {0.2126, 0.0722},
	media.BT2020:    {0.2627, 0.0593},
	media.SMPTE240M: {0.212, 0.087},
}

var sameColours = colourMatrix(media.I420, media.Look{})

// colourMatrix gives the weights that convert the output of Converter.planar to BT.601 in limited range.
func colourMatrix(format media.Format, look media.Look) C.weights {
	// A level is (sample - zero) * gain.
	zero, lumaGain, chromaGain := float64(black), 1.0, 1.0
	switch {
	case format.IsRGB():
		look.Matrix = media.BT601
		if !look.FullRange { // libyuv has converted it to limited range a second time
			zero, lumaGain, chromaGain = black+black*lumaSteps/255, 255/lumaSteps, 255/lumaSteps
		}
	case look.FullRange && format != media.MJPEG:
		zero, lumaGain, chromaGain = 0, lumaSteps/255, chromaSteps/255
	}
	from, to := lumaWeights[look.Matrix], lumaWeights[media.BT601]
	// convert takes the differences of red and blue from the old luma.
	convert := func(red, blue float64) (y, u, v float64) {
		green := -(from.red*red + from.blue*blue) / (1 - from.red - from.blue)
		y = to.red*red + (1-to.red-to.blue)*green + to.blue*blue
		return y * lumaSteps / chromaSteps, (blue - y) / (2 - 2*to.blue), (red - y) / (2 - 2*to.red)
	}
	yu, uu, vu := convert(0, chromaGain*(2-2*from.blue))
	yv, uv, vv := convert(chromaGain*(2-2*from.red), 0)
	fixed := func(weight float64) C.int16_t { return C.int16_t(math.Round(weight * (1 << 14))) }
	return C.weights{
		yy: fixed(lumaGain), yu: fixed(yu), yv: fixed(yv), uu: fixed(uu), uv: fixed(uv), vu: fixed(vu), vv: fixed(vv),
		middle: C.int16_t(math.Round(64 * (black + (128-zero)*lumaGain))),
	}
}

func (c *Converter) recolour(f *media.Frame, matrix C.weights) *media.Frame {
	to := c.pool.I420(f.Size)
	C.recolour(cBytes(to.Data), cBytes(f.Data), C.int(f.Width), C.int(f.Height), matrix)
	return to
}
