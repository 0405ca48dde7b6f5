package yuv

/*
#cgo CFLAGS: -O3
#include <stdint.h>

// Each sample moves away from the mean of its four neighbours by three eighths of the difference.
static void sharpen_line(uint8_t *restrict to, const uint8_t *above, const uint8_t *line, const uint8_t *below, int width) {
	for (int x = 1; x < width - 1; x++) {
		int16_t edge = 4 * line[x] - above[x] - below[x] - line[x - 1] - line[x + 1], value = line[x] + ((3 * edge + 16) >> 5);
		to[x] = value < 0 ? 0 : value > 255 ? 255 : value;
	}
}

static void sharpen(uint8_t *to, const uint8_t *from, int width, int height) {
	for (int at = width; at < width * (height - 1); at += width)
		sharpen_line(to + at, from + at - width, from + at, from + at + width, width);
}
*/
import "C"

import "github.com/confer-rtc/confer/internal/media"

// Reducer downscales frames for a receiver that will upscale them again. Its zero value is ready. It is not safe for
// concurrent use.
type Reducer struct{ luma []byte }

// Reduce is like Scale, and sharpens the luma by about as much as a display's bilinear upscaling will blur it.
func (r *Reducer) Reduce(dst, src *media.Frame) {
	// A frame that is only trimmed to even sides will not be upscaled, and is not sharpened.
	if Scale(dst, src); 10*dst.Width <= 9*src.Width {
		r.luma = append(r.luma[:0], dst.Data[:dst.Pixels()]...)
		C.sharpen(cBytes(dst.Data), cBytes(r.luma), C.int(dst.Width), C.int(dst.Height))
	}
}
