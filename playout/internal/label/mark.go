package label

import (
	"image/color"

	"golang.org/x/image/vector"
)

// Mark is a small picture before a label's text.
type Mark int

// The marks.
const (
	NoMark Mark = iota
	Muted
	CameraOff
	Recording
)

// markGrid is the side of the square in which marks are drawn.
const markGrid = 16

func (m Mark) colour(ink color.NRGBA) color.NRGBA {
	if m == Muted || m == Recording {
		return color.NRGBA{255, 99, 99, 255}
	}
	return ink
}

// outline goes clockwise round each part, so that overlapping parts add up.
func (m Mark) outline(p pen) {
	switch m {
	case Muted:
		p.box(5.5, 0, 10.5, 10, 2.5)
		p.polygon(2.6, 7, 4, 7, 4.8, 10, 8, 11.6, 11.2, 10, 12, 7, 13.4, 7, 12.4, 10.9, 8.8, 13, 8.8, 16, 7.2, 16, 7.2, 13, 3.6, 10.9)
		p.polygon(1.6, 0, 15.6, 14.8, 14.4, 16, 0.4, 1.2)
	case CameraOff:
		p.box(0, 3.5, 11, 12.5, 2)
		p.polygon(11, 7.2, 16, 4, 16, 12, 11, 8.8)
		p.polygon(1.2, 0, 15, 14.8, 13.8, 16, 0, 1.2)
	case Recording:
		p.box(2, 2, 14, 14, 6)
	}
}

// pen draws outlines in units of scale pixels from an origin.
type pen struct {
	*vector.Rasterizer
	x, y, scale float32
}

func (p pen) at(x, y float32) (float32, float32) { return p.x + x*p.scale, p.y + y*p.scale }

func (p pen) polygon(points ...float32) {
	p.MoveTo(p.at(points[0], points[1]))
	for i := 2; i < len(points); i += 2 {
		p.LineTo(p.at(points[i], points[i+1]))
	}
	p.ClosePath()
}

// box is a rectangle with round corners.
func (p pen) box(left, top, right, bottom, radius float32) {
	left, top = p.at(left, top)
	right, bottom = p.at(right, bottom)
	// With its control points this far from the corner, a cubic curve is nearly a quarter circle.
	r, c := radius*p.scale, 0.448*radius*p.scale
	p.MoveTo(left+r, top)
	p.LineTo(right-r, top)
	p.CubeTo(right-c, top, right, top+c, right, top+r)
	p.LineTo(right, bottom-r)
	p.CubeTo(right, bottom-c, right-c, bottom, right-r, bottom)
	p.LineTo(left+r, bottom)
	p.CubeTo(left+c, bottom, left, bottom-c, left, bottom-r)
	p.LineTo(left, top+r)
	p.CubeTo(left, top+c, left+c, top, left+r, top)
	p.ClosePath()
}
