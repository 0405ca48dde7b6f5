package yuv

/*
#cgo CFLAGS: -O3
#include <stdint.h>

// level maps each sample to gain*sample + offset. Wide samples are two bytes, low one first.
static void level(uint8_t *restrict to, const uint8_t *restrict from, int stride, int width, int height,
		int wide, float gain, float offset) {
	// Narrow samples fit 16-bit arithmetic, which is several times quicker.
	uint16_t times = gain * 256 + 0.5f, plus = (offset + 128 * gain) * 256 - 128 * times + 128;
	for (int y = 0; y < height; y++, to += width, from += stride) {
		if (wide) {
			for (int x = 0; x < width; x++) {
				int value = (from[2*x] | from[2*x+1] << 8) * gain + offset + 0.5f;
				to[x] = value > 255 ? 255 : value;
			}
		} else {
			for (int x = 0; x < width; x++) to[x] = (uint16_t)(from[x] * times + plus) >> 8;
		}
	}
}
*/
import "C"

import (
	"slices"

	"github.com/confer-rtc/confer/internal/media"
)

// Plane is one component of a picture.
type Plane struct {
	media.Size
	Stride int // bytes from one line to the next
	Data   []byte
}

// Levels says what the numbers in a plane mean.
type Levels struct {
	// Depth is the bits of a sample, from 8 to 16. Above 8 a sample is two bytes, low one first.
	Depth int
	// Full means that black is 0 and white the highest number, not 16 and 235 at 8 bits.
	Full bool
}

// Assemble makes an I420 picture from planes Y, U and V of any subsampling, or from Y alone.
func (c *Converter) Assemble(planes []Plane, levels Levels) *media.Frame {
	frame := c.pool.I420(planes[0].Size)
	top := float32(int(1)<<levels.Depth - 1)
	for i, to := range planesOf(frame) {
		if i >= len(planes) {
			fill(to, neutral)
			continue
		}
		gain, offset := 256/(top+1), float32(0)
		if levels.Full && i == 0 {
			gain, offset = 219/top, black
		} else if levels.Full {
			gain, offset = 224/top, neutral-112*(top+1)/top
		}
		from := planes[i]
		if from.Size == to.Size {
			level(to, from, levels.Depth, gain, offset)
			continue
		}
		c.levelled = slices.Grow(c.levelled[:0], from.Pixels())[:from.Pixels()]
		between := Plane{from.Size, from.Width, c.levelled}
		level(between, from, levels.Depth, gain, offset)
		scalePlane(to, between)
	}
	return frame
}

func level(to, from Plane, depth int, gain, offset float32) {
	sampleBytes := (depth + 7) / 8
	_ = from.Data[from.Stride*(from.Height-1)+from.Width*sampleBytes-1] // C checks no bounds
	C.level(cBytes(to.Data), cBytes(from.Data), C.int(from.Stride), C.int(from.Width), C.int(from.Height),
		C.int(sampleBytes-1), C.float(gain), C.float(offset))
}

func planesOf(f *media.Frame) [3]Plane {
	y, u, v := f.Planes()
	chroma := f.Chroma()
	return [3]Plane{{f.Size, f.Width, y}, {chroma, chroma.Width, u}, {chroma, chroma.Width, v}}
}
