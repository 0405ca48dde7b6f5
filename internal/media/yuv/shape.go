package yuv

/*
#cgo CFLAGS: -O3
#include <libyuv.h>

static void median(uint8_t *restrict to, const uint8_t *above, const uint8_t *line, const uint8_t *below, int width) {
	for (int x = 0; x < width; x++) {
		uint8_t low = above[x] < below[x] ? above[x] : below[x], high = above[x] < below[x] ? below[x] : above[x];
		uint8_t value = line[x] < low ? low : line[x];
		to[x] = value > high ? high : value;
	}
}

// combs counts the places, in every fourth line, where both lines of one field are well above or
// well below the three of the other around them. Only motion between the fields does that.
static int combs(const uint8_t *luma, int width, int height) {
	int count = 0;
	for (int y = 0; y + 4 < height; y += 4) {
		const uint8_t *a = luma + y * width, *b = a + width, *c = b + width, *d = c + width, *e = d + width;
		for (int x = 0; x < width; x++) {
			int16_t ab = a[x] - b[x], cb = c[x] - b[x], cd = c[x] - d[x], ed = e[x] - d[x], least = 12;
			count += ((ab > least) & (cb > least) & (cd > least) & (ed > least)) | ((ab < -least) & (cb < -least) & (cd < -least) & (ed < -least));
		}
	}
	return count;
}

// deinterlace keeps the even lines, and holds each odd one between its neighbours. Still edges
// stay sharp, combing goes, and there is no wait for a later frame.
static void deinterlace(uint8_t *to, const uint8_t *from, int width, int height) {
	for (int y = 0; y < height; y++, to += width, from += width) {
		const uint8_t *above = y % 2 ? from - width : from, *below = y % 2 && y + 1 < height ? from + width : above;
		median(to, above, from, below, width);
	}
}
*/
import "C"

import (
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

// squarePixels is the size at which a picture is shown. As in a browser, one side grows and neither
// shrinks, unless that would pass the limits.
func squarePixels(size media.Size, aspect float64) media.Size {
	if !(aspect > 0) || math.IsInf(aspect, 0) || size.Check() != nil {
		return size
	}
	aspect = min(max(aspect, 1.0/media.MaxSide), media.MaxSide)
	width, height := float64(size.Width)*max(1, aspect), float64(size.Height)/min(1, aspect)
	shrink := min(1, media.MaxSide/max(width, height), math.Sqrt(media.MaxPixels/(width*height)))
	round := math.Round
	if shrink < 1 {
		round = math.Floor
	}
	// A side that changes becomes even, which codecs prefer.
	side := func(old int, exact float64) int {
		if math.Abs(exact-float64(old)) < 1 && shrink == 1 {
			return old
		}
		return max(2, 2*int(round(exact*shrink/2+1e-9)))
	}
	shown := media.Size{Width: side(size.Width, width), Height: side(size.Height, height)}
	if shown.Pixels() > media.MaxPixels { // by rounding up
		shown.Width -= 2
		shown.Height -= 2
	}
	return shown
}

// rotate returns f itself if the orientation changes nothing.
func (c *Converter) rotate(f *media.Frame, o media.Orientation) *media.Frame {
	// libyuv can turn a picture upside down and then rotate it in one pass, which gives all eight cases.
	degrees, height := o.Rotate, f.Height
	if o.FlipHorizontal != o.FlipVertical {
		degrees, height = 360-degrees, -height
	}
	if o.FlipHorizontal {
		degrees += 180
	}
	if degrees %= 360; degrees == 0 && height > 0 {
		return f
	}
	rotated := c.pool.I420(o.Of(f.Size))
	from, to := planesOf(f), planesOf(rotated)
	C.I420Rotate(cBytes(from[0].Data), C.int(from[0].Stride), cBytes(from[1].Data), C.int(from[1].Stride), cBytes(from[2].Data), C.int(from[2].Stride),
		cBytes(to[0].Data), C.int(to[0].Stride), cBytes(to[1].Data), C.int(to[1].Stride), cBytes(to[2].Data), C.int(to[2].Stride),
		C.int(f.Width), C.int(height), C.enum_RotationMode(degrees))
	return rotated
}

// deinterlace returns f itself if it shows no combing: much that is marked as interlaced is not, or is still.
func (c *Converter) deinterlace(f *media.Frame) *media.Frame {
	const pixelsForAComb = 20000 // up to one comb in this many pixels may be detail in the scene
	if int(C.combs(cBytes(f.Data), C.int(f.Width), C.int(f.Height))) <= f.Pixels()/pixelsForAComb {
		return f
	}
	whole := c.pool.I420(f.Size)
	from := planesOf(f)
	for i, to := range planesOf(whole) {
		C.deinterlace(cBytes(to.Data), cBytes(from[i].Data), C.int(to.Width), C.int(to.Height))
	}
	return whole
}
