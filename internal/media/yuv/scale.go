package yuv

// #include <libyuv.h>
import "C"

import (
	"image"

	"github.com/confer-rtc/confer/internal/media"
)

// The luma of black, and the chroma of every grey.
const (
	black   = 16
	neutral = 128
)

// Scale fills dst with src. Both are I420 without padding.
func Scale(dst, src *media.Frame) {
	from := planesOf(src)
	for i, to := range planesOf(dst) {
		scalePlane(to, from[i])
	}
}

// Fit draws src in the middle of an area of dst, as large as its proportions allow, and makes the
// rest of the area black. Both are I420 without padding.
func Fit(dst *media.Frame, area image.Rectangle, src *media.Frame) {
	area = area.Intersect(image.Rect(0, 0, dst.Width, dst.Height))
	if area.Empty() {
		return
	}
	size := area.Size()
	switch wide, high := size.X*src.Height, size.Y*src.Width; {
	case 100*max(wide-high, high-wide) < wide: // only by the rounding of a smaller size
	case wide > high:
		size.X = max(1, (size.Y*src.Width+src.Height/2)/src.Height)
	default:
		size.Y = max(1, (size.X*src.Height+src.Width/2)/src.Width)
	}
	// An even margin keeps the colour planes in step with the luma.
	corner := area.Min.Add(area.Size().Sub(size).Div(4).Mul(2))
	inner := image.Rectangle{corner, corner.Add(size)}
	from := planesOf(src)
	for i, whole := range planesOf(dst) {
		blank, step := byte(black), 1
		if i > 0 {
			blank, step = neutral, 2
		}
		if inner != area {
			fill(whole.part(area, step), blank)
		}
		scalePlane(whole.part(inner, step), from[i])
	}
}

// part is the samples under r, in a plane that has one for every step pixels each way.
func (p Plane) part(r image.Rectangle, step int) Plane {
	low, high := r.Min.Div(step), r.Max.Add(image.Pt(step-1, step-1)).Div(step)
	return Plane{media.Size{Width: high.X - low.X, Height: high.Y - low.Y}, p.Stride, p.Data[low.Y*p.Stride+low.X:]}
}

func fill(p Plane, value byte) {
	C.SetPlane(cBytes(p.Data), C.int(p.Stride), C.int(p.Width), C.int(p.Height), C.uint32_t(value))
}

func scalePlane(to, from Plane) {
	// When it enlarges by any factor but two, libyuv aligns the centres of the corner pixels instead of their edges.
	// A margin that repeats the edge makes up for that.
	var margin image.Point
	if to.Width > 2*from.Width && to.Height > 2*from.Height {
		margin = image.Pt(to.Width/(2*from.Width), to.Height/(2*from.Height))
	}
	area := image.Rectangle{margin, image.Pt(to.Width, to.Height).Sub(margin)}
	if area.Empty() {
		area = image.Rect(0, 0, to.Width, to.Height)
	}
	inner := to.part(area, 1)
	C.ScalePlane(cBytes(from.Data), C.int(from.Stride), C.int(from.Width), C.int(from.Height),
		cBytes(inner.Data), C.int(inner.Stride), C.int(inner.Width), C.int(inner.Height), C.kFilterBox)
	if inner.Size != to.Size {
		repeatEdges(to, area)
	}
}

func repeatEdges(p Plane, inner image.Rectangle) {
	row := func(y int) []byte { return p.Data[y*p.Stride:][:p.Width] }
	for y := inner.Min.Y; y < inner.Max.Y; y++ {
		for x, line := 0, row(y); x < inner.Min.X; x++ {
			line[x], line[inner.Max.X+x] = line[inner.Min.X], line[inner.Max.X-1]
		}
	}
	for y := range inner.Min.Y {
		copy(row(y), row(inner.Min.Y))
		copy(row(inner.Max.Y+y), row(inner.Max.Y-1))
	}
}
