// Package label draws the words and marks of the window.
package label

import (
	"cmp"
	"image"
	"image/color"
	"image/draw"

	"golang.org/x/image/math/fixed"
	"golang.org/x/image/vector"
)

// Label describes one line of plain text on a rounded plate. It can be the key of a map.
// Its parts come in the order of the fields, and each may be absent.
type Label struct {
	// Key is drawn as a key's cap.
	Key  string
	Icon Icon
	// Badge is drawn in colours that no text can have.
	Badge string
	// Name says whose words the text is.
	Name string
	Text string
	// Size is the height of the letters in pixels. Text is cut short to keep within MaxWidth.
	Size, MaxWidth int
	// Round makes the plate a disc, and Tight makes it as low as a row of a paragraph.
	Round, Tight, Indent bool
	// IconColor is Ink if it is zero.
	Color, IconColor, Background color.NRGBA
}

var (
	keyCap          = color.NRGBA{255, 255, 255, 40}
	badgeBackground = color.NRGBA{255, 200, 60, 255}
	badgeColor      = color.NRGBA{30, 24, 0, 255}
	nameColor       = color.NRGBA{140, 186, 255, 255}
)

// Height depends on Size and Tight alone.
func (l Label) Height() int {
	if l.Tight {
		return l.Size * 3 / 2
	}
	return 2 * l.Size
}

func (l Label) pad() int {
	if l.Tight {
		return l.Size / 3
	}
	return l.Size * 2 / 3
}

// parts is a label's text in glyphs, with the left edge of each part.
type parts struct {
	key, badge, name, text                 line
	iconAt, badgeAt, nameAt, textAt, width int
}

func (f *Fonts) measure(l Label) (p parts) {
	pad, gap := l.pad(), l.Size/3
	x := pad
	place := func(width int) (left int) {
		if left = x; width > 0 {
			x += width + gap
		}
		return left
	}
	if l.Indent {
		x += l.Size
	}
	if p.key = f.shape(l.Key, l.Size, l.MaxWidth); l.Key != "" {
		place(p.key.width + pad)
	}
	if l.Icon != NoIcon {
		p.iconAt = place(l.Size + gap/3)
	}
	if p.badge = f.shape(l.Badge, l.Size*5/6, l.MaxWidth); l.Badge != "" {
		p.badgeAt = place(p.badge.width + 2*gap)
	}
	p.name = f.shape(l.Name, l.Size, (l.MaxWidth-x)/2)
	p.nameAt = place(p.name.width)
	p.text = f.shape(l.Text, l.Size, l.MaxWidth-x-pad)
	p.textAt = place(p.text.width)
	p.width = max(1, min(x-gap+pad, l.MaxWidth))
	if l.Round || l.Key+l.Badge+l.Name+l.Text == "" && l.Icon != NoIcon {
		p.width = l.Height()
		p.iconAt, p.textAt = (p.width-l.Size)/2, (p.width-p.text.width)/2
	}
	return p
}

// Width is that of the label's pixels. A mark alone makes a square.
func (f *Fonts) Width(l Label) int { return f.measure(l).width }

// Draw returns the label's pixels.
func (f *Fonts) Draw(l Label) *image.NRGBA {
	p, height, pad := f.measure(l), l.Height(), l.pad()
	m := image.NewRGBA(image.Rect(0, 0, p.width, height))
	paint := func(c color.NRGBA, outline func(*vector.Rasterizer)) {
		r := vector.NewRasterizer(p.width, height)
		outline(r)
		r.Draw(m, m.Rect, image.NewUniform(c), image.Point{})
	}
	plate := func(c color.NRGBA, left, right int, margin, radius float32) {
		paint(c, func(r *vector.Rasterizer) {
			pen{r, 0, 0, 1}.box(float32(left), margin, float32(right), float32(height)-margin, radius)
		})
	}
	size, baseline := float32(l.Size), height/2+l.Size*3/8
	if l.Round {
		plate(l.Background, 0, p.width, 0, float32(height)/2)
	} else if l.Background.A > 0 {
		plate(l.Background, 0, p.width, 0, float32(height)/4)
	}
	if l.Key != "" {
		plate(keyCap, l.Size/5, p.key.width+2*pad-l.Size/5, size/5, size*0.3)
		p.key.draw(m, fixed.P(pad, baseline), l.Color)
	}
	if l.Icon != NoIcon {
		paint(cmp.Or(l.IconColor, l.Color), func(r *vector.Rasterizer) {
			l.Icon.outline(pen{r, float32(p.iconAt), float32((height - l.Size) / 2), size / iconGrid})
		})
	}
	if l.Badge != "" {
		plate(badgeBackground, p.badgeAt, p.badgeAt+p.badge.width+l.Size/3*2, (float32(height)-size*1.2)/2, size/4)
		p.badge.draw(m, fixed.P(p.badgeAt+l.Size/3, baseline-l.Size/14), badgeColor)
	}
	p.name.draw(m, fixed.P(p.nameAt, baseline), nameColor)
	p.text.draw(m, fixed.P(p.textAt, baseline), l.Color)

	straight := image.NewNRGBA(m.Rect)
	draw.Draw(straight, m.Rect, m, image.Point{}, draw.Src)
	return straight
}
