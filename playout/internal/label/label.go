// Package label draws the words and marks that lie over the pictures in the window.
package label

import (
	"image"
	"image/color"
	"image/draw"

	"golang.org/x/image/math/fixed"
	"golang.org/x/image/vector"
)

// Label describes one line of plain text on a rounded plate. It can be the key of a map.
type Label struct {
	// Key is drawn as a key's cap, before the mark and the text.
	Key  string
	Mark Mark
	Text string
	// Size is the height of the letters in pixels. Text is cut short to keep within MaxWidth.
	Size, MaxWidth int
	// Round makes the plate a disc.
	Round      bool
	Ink, Plate color.NRGBA
}

var keyCap = color.NRGBA{255, 255, 255, 40}

// Height is that of every label of the given Size.
func Height(size int) int { return 2 * size }

// Draw returns the label's pixels.
func (f *Fonts) Draw(l Label) *image.NRGBA {
	height, pad := Height(l.Size), l.Size*2/3
	key := f.shape(l.Key, l.Size, l.MaxWidth)
	left := pad
	if l.Key != "" {
		left = key.width + 2*pad + pad/2
	}
	markAt := left
	if l.Mark != NoMark {
		left += l.Size + pad/2
	}
	text := f.shape(l.Text, l.Size, l.MaxWidth-left-pad)
	width, radius := left+text.width+pad, float32(l.Size)/2
	if l.Round {
		width, left, radius = height, (height-text.width)/2, float32(height)/2
	}

	m := image.NewRGBA(image.Rect(0, 0, width, height))
	paint := func(c color.NRGBA, outline func(*vector.Rasterizer)) {
		r := vector.NewRasterizer(width, height)
		outline(r)
		r.Draw(m, m.Rect, image.NewUniform(c), image.Point{})
	}
	paint(l.Plate, func(r *vector.Rasterizer) { pen{r, 0, 0, 1}.box(0, 0, float32(width), float32(height), radius) })
	baseline := height/2 + l.Size*3/8
	if l.Key != "" {
		edge := float32(l.Size) / 5
		paint(keyCap, func(r *vector.Rasterizer) {
			pen{r, 0, 0, 1}.box(edge, edge, float32(key.width+2*pad)-edge, float32(height)-edge, 1.5*edge)
		})
		key.draw(m, fixed.P(pad, baseline), l.Ink)
	}
	paint(l.Mark.colour(l.Ink), func(r *vector.Rasterizer) {
		l.Mark.outline(pen{r, float32(markAt), float32(height-l.Size) / 2, float32(l.Size) / markGrid})
	})
	text.draw(m, fixed.P(left, baseline), l.Ink)

	straight := image.NewNRGBA(m.Rect)
	draw.Draw(straight, m.Rect, m, image.Point{}, draw.Src)
	return straight
}
