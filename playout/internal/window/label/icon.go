package label

import (
	"math"

	"golang.org/x/image/vector"
)

// Icon is a symbol before a label's text.
type Icon int

// The icons.
const (
	NoIcon Icon = iota
	Microphone
	Muted
	Camera
	CameraOff
	Recording
	Screen
	Chat
	Link
	Door
	Bell
	Lock
	People
	SelfView
	FullScreen
	Minus
	Plus
	HangUp
	Pin
)

// iconGrid is the side of the square in which icons are drawn.
const iconGrid = 16

// outline goes clockwise round each part, so that overlapping parts add up.
func (m Icon) outline(p pen) {
	switch m {
	case Microphone:
		p.box(5.5, 0, 10.5, 10, 2.5)
		p.polygon(2.6, 7, 4, 7, 4.8, 10, 8, 11.6, 11.2, 10, 12, 7, 13.4, 7, 12.4, 10.9, 8.8, 13, 8.8, 16, 7.2, 16, 7.2, 13, 3.6, 10.9)
	case Muted:
		Microphone.outline(p)
		p.stroke(1.5, 1, 14.5, 15)
	case Camera:
		p.box(0, 3.5, 11, 12.5, 2)
		p.polygon(11, 7.2, 16, 4, 16, 12, 11, 8.8)
	case CameraOff:
		Camera.outline(p)
		p.stroke(1, 1, 14, 15)
	case Recording:
		p.box(2, 2, 14, 14, 6)
	case Screen:
		p.stroke(1, 2, 15, 2, 15, 11, 1, 11, 1, 2)
		p.stroke(8, 11, 8, 14.5)
		p.stroke(4.5, 14.5, 11.5, 14.5)
	case Chat:
		p.box(0, 1, 16, 12, 3)
		p.polygon(3, 11, 8.5, 11, 3, 16)
	case Link:
		p.stroke(6, 4.5, 2.5, 4.5, 0.8, 6.5, 0.8, 9.5, 2.5, 11.5, 6, 11.5)
		p.stroke(10, 4.5, 13.5, 4.5, 15.2, 6.5, 15.2, 9.5, 13.5, 11.5, 10, 11.5)
		p.stroke(5, 8, 11, 8)
	case Door:
		p.polygon(2, 1.5, 9, 0, 9, 16, 2, 14.5)
		p.stroke(9, 2.3, 13.5, 2.3, 13.5, 13.7, 9, 13.7)
	case Bell:
		p.box(3.5, 1, 12.5, 12, 4.5)
		p.polygon(3.5, 7, 12.5, 7, 15, 12.5, 1, 12.5)
		p.box(6.3, 13.3, 9.7, 16, 1.3)
	case Lock:
		p.box(2, 7, 14, 16, 1.5)
		p.stroke(4.8, 7, 4.8, 3, 6.5, 1, 9.5, 1, 11.2, 3, 11.2, 7)
	case People:
		p.box(2.5, 1.5, 8.5, 7.5, 3)
		p.box(0, 9, 11, 15, 2.5)
		p.box(10.5, 3.5, 14.7, 7.7, 2.1)
		p.box(12, 9.5, 16, 15, 1.8)
	case SelfView:
		p.stroke(1, 2, 15, 2, 15, 14, 1, 14, 1, 2)
		p.box(7, 7.5, 13, 12, 0.5)
	case FullScreen:
		p.stroke(1.5, 5.5, 1.5, 1.5, 5.5, 1.5)
		p.stroke(10.5, 1.5, 14.5, 1.5, 14.5, 5.5)
		p.stroke(14.5, 10.5, 14.5, 14.5, 10.5, 14.5)
		p.stroke(5.5, 14.5, 1.5, 14.5, 1.5, 10.5)
	case Minus:
		p.stroke(3, 8, 13, 8)
	case Plus:
		Minus.outline(p)
		p.stroke(8, 3, 8, 13)
	case HangUp:
		p.polygon(0, 8, 3, 5.3, 8, 4.3, 13, 5.3, 16, 8, 15, 11.5, 11, 10.5, 11, 7.8, 8, 7.3, 5, 7.8, 5, 10.5, 1, 11.5)
	case Pin:
		p.polygon(4, 0, 12, 0, 11, 2, 11, 6.5, 13.5, 10, 2.5, 10, 5, 6.5, 5, 2)
		p.stroke(8, 10, 8, 15)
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

// stroke joins the points by lines with round ends.
func (p pen) stroke(points ...float32) {
	const half = 0.8
	for i := 0; i < len(points); i += 2 {
		x, y := points[i], points[i+1]
		p.box(x-half, y-half, x+half, y+half, half)
		if i > 0 {
			fromX, fromY := points[i-2], points[i-1]
			scale := half / float32(math.Hypot(float64(x-fromX), float64(y-fromY)))
			dx, dy := (y-fromY)*scale, (fromX-x)*scale
			p.polygon(fromX+dx, fromY+dy, x+dx, y+dy, x-dx, y-dy, fromX-dx, fromY-dy)
		}
	}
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
