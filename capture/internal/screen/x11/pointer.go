package x11

import (
	"image"

	"github.com/jezek/xgb"
	"github.com/jezek/xgb/xfixes"
	"github.com/jezek/xgb/xproto"
)

// pointer is the mouse cursor, which the server leaves out of the screen's image.
type pointer struct {
	shape   *xfixes.GetCursorImageReply // or nil
	at      image.Point
	present bool // on this screen of the display
}

// followPointer updates the pointer, and reports whether its position or its shape has changed.
func (d *Display) followPointer() (bool, error) {
	if !d.hasCursor {
		return false, nil
	}
	before := d.pointer
	if d.cursorChanged.Swap(false) {
		shape, err := xfixes.GetCursorImage(d.conn).Reply()
		// The server refuses while there is no cursor, or one whose owner has left.
		if _, refused := err.(xgb.Error); err != nil && !refused {
			return false, err
		}
		d.pointer.shape = shape
	}
	place, err := xproto.QueryPointer(d.conn, d.root).Reply()
	if err != nil {
		return false, err
	}
	d.pointer.at, d.pointer.present = image.Pt(int(place.RootX), int(place.RootY)), place.SameScreen
	return d.pointer != before, nil
}

func (p pointer) area() image.Rectangle {
	if p.shape == nil || !p.present {
		return image.Rectangle{}
	}
	return rectangle(-int16(p.shape.Xhot), -int16(p.shape.Yhot), p.shape.Width, p.shape.Height).Add(p.at)
}

// draw blends the shape in. Its pixels are ARGB, with the colours already multiplied by alpha.
func (p pointer) draw(c *canvas) {
	area := p.area()
	visible := area.Intersect(c.area)
	for y := visible.Min.Y; y < visible.Max.Y; y++ {
		for x := visible.Min.X; x < visible.Max.X; x++ {
			over := p.shape.CursorImage[(y-area.Min.Y)*area.Dx()+x-area.Min.X]
			under := c.frame.Data[(y-c.area.Min.Y)*c.frame.Stride+4*(x-c.area.Min.X):][:3]
			for i := range under {
				under[i] = byte(min(255, over>>(8*i)&0xff+uint32(under[i])*(255-over>>24)/255))
			}
		}
	}
}
