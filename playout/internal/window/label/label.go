// Package label draws the window's text and icons. Text goes through go-text/typesetting, for font fallback,
// bidirectional ordering, shaping and line breaking.
package label

import (
	"cmp"
	"image"
	"image/color"
	"image/draw"

	"golang.org/x/image/vector"
)

// Label describes one line of text on a rounded background. It can be the key of a map.
// Its parts run from left to right in the order of the fields, and each may be absent.
type Label struct {
	// Key is a shortcut, drawn as a keycap.
	Key  string
	Icon Icon
	// Badge has colours of its own, so that no name can imitate it.
	Badge string
	// Name says whose words the text is.
	Name string
	Text string
	// Quote marks Text as a person's message or name, and not the program's English. It then takes its direction
	// from its first letter, and a colon follows Name.
	Quote bool
	// Size is the font size in pixels. Text wider than MaxWidth is cut short with an ellipsis.
	Size, MaxWidth int
	// Round makes the background a disc. Tight reduces the padding to that of a row in a paragraph.
	Round, Tight bool
	// IconColor defaults to Color.
	Color, IconColor, Background color.NRGBA

	// Wrap and Entry set these. scroll moves the text to the right, in pixels.
	span            span
	scroll          int
	indent, wrapped bool
}

func (l Label) source() source { return source{l.Text, l.Quote} }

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

// parts is a label laid out. The fields that end in At are left edges, and room is the width left for the text.
type parts struct {
	key, badge, name, colon, text                line
	iconAt, badgeAt, nameAt, textAt, room, width int
}

// measurePrefix lays out all that comes before the text.
func (f *Fonts) measurePrefix(l Label) (p parts) {
	pad, gap := l.pad(), l.Size/3
	x := pad
	place := func(width int) (left int) {
		left, x = x, x+width+gap
		return left
	}
	part := func(text string, size, room int) line {
		return f.line(lineRequest{source: source{text, true}, size: size, room: room})
	}
	if l.indent {
		x += l.Size
	}
	if l.Key != "" {
		p.key = part(l.Key, l.Size, l.MaxWidth)
		place(p.key.width + pad)
	}
	if l.Icon != NoIcon {
		p.iconAt = place(l.Size + gap/3)
	}
	if l.Badge != "" {
		p.badge = part(l.Badge, l.Size*5/6, l.MaxWidth)
		p.badgeAt = place(p.badge.width + 2*gap)
	}
	if l.Name != "" {
		if l.Quote {
			p.colon = part(":", l.Size, l.MaxWidth)
		}
		p.name = part(l.Name, l.Size, (l.MaxWidth-x)/2-p.colon.width)
		p.nameAt = place(p.name.width + p.colon.width)
	}
	p.textAt, p.room = x, l.MaxWidth-x-pad
	return p
}

func (f *Fonts) measure(l Label) parts {
	p := f.measurePrefix(l)
	p.text = f.line(lineRequest{l.source(), l.span, l.Size, p.room})
	if p.textAt += l.scroll; l.wrapped && p.text.rightToLeft {
		p.textAt += max(p.room-p.text.width, 0)
	}
	right := p.textAt + p.text.width
	if p.text.width == 0 {
		right -= l.Size / 3 // the gap before the text
	}
	p.width = max(1, min(right+l.pad(), l.MaxWidth))
	if l.Round || l.Key+l.Badge+l.Name+l.Text == "" && l.Icon != NoIcon {
		p.width = l.Height()
		p.iconAt, p.textAt = (p.width-l.Size)/2, (p.width-p.text.width)/2
	}
	return p
}

// Width is that of the image that Draw returns. An icon alone makes a square.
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
	box := func(c color.NRGBA, left, right int, margin, radius float32) {
		paint(c, func(r *vector.Rasterizer) {
			pen{r, 0, 0, 1}.box(float32(left), margin, float32(right), float32(height)-margin, radius)
		})
	}
	write := func(c color.NRGBA, text line, left, baseline int) {
		if len(text.glyphs) > 0 {
			paint(c, func(r *vector.Rasterizer) { text.outline(r, left, baseline, !f.searching()) })
		}
	}
	size, baseline := float32(l.Size), height/2+l.Size*3/8
	if l.Round {
		box(l.Background, 0, p.width, 0, float32(height)/2)
	} else if l.Background.A > 0 {
		box(l.Background, 0, p.width, 0, float32(height)/4)
	}
	if l.Key != "" {
		box(keyCap, l.Size/5, p.key.width+2*pad-l.Size/5, size/5, size*0.3)
		write(l.Color, p.key, pad, baseline)
	}
	if l.Icon != NoIcon {
		paint(cmp.Or(l.IconColor, l.Color), func(r *vector.Rasterizer) {
			l.Icon.outline(pen{r, float32(p.iconAt), float32((height - l.Size) / 2), size / iconGrid})
		})
	}
	if l.Badge != "" {
		box(badgeBackground, p.badgeAt, p.badgeAt+p.badge.width+l.Size/3*2, (float32(height)-size*1.2)/2, size/4)
		write(badgeColor, p.badge, p.badgeAt+l.Size/3, baseline-l.Size/14)
	}
	write(nameColor, p.name, p.nameAt, baseline)
	write(nameColor, p.colon, p.nameAt+p.name.width, baseline)
	write(l.Color, p.text, p.textAt, baseline)

	// SDL blends straight alpha, and the rasterizer is fast only with premultiplied.
	straight := image.NewNRGBA(m.Rect)
	draw.Draw(straight, m.Rect, m, image.Point{}, draw.Src)
	return straight
}
