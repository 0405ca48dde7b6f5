package label

import (
	"image"
	"image/color"
	"image/draw"
	"slices"
	"unicode"

	"golang.org/x/image/font"
	"golang.org/x/image/math/fixed"
)

type glyph struct {
	face    font.Face
	letter  rune
	advance fixed.Int26_6
}

// line is text laid out from left to right.
type line struct {
	glyphs []glyph
	width  int
}

func visible(text string) []rune {
	return slices.DeleteFunc([]rune(text), func(r rune) bool {
		return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Variation_Selector)
	})
}

// shape ends the line with an ellipsis if it would be wider than room.
func (f *Fonts) shape(text string, size, room int) line {
	if text == "" {
		return line{}
	}
	f.Prepare(text + "…")
	var glyphs []glyph
	var width fixed.Int26_6
	for _, r := range visible(text) {
		glyphs = append(glyphs, f.glyph(r, size))
		if width += glyphs[len(glyphs)-1].advance; width.Ceil() > room {
			dots := f.glyph('…', size)
			for width += dots.advance; width.Ceil() > room && len(glyphs) > 0; glyphs = glyphs[:len(glyphs)-1] {
				width -= glyphs[len(glyphs)-1].advance
			}
			glyphs = append(glyphs, dots)
			break
		}
	}
	turnRightToLeft(glyphs)
	return line{glyphs, width.Ceil()}
}

// Wrap divides a label into rows that keep within its MaxWidth, between words where it can. The rows after
// the first have only text. Under a name they are indented, so that they cannot pass for a message of their own.
func (f *Fonts) Wrap(l Label) (rows []Label) {
	f.Prepare(l.Text)
	for letters := visible(l.Text); len(letters) > 0 || rows == nil; {
		l.Text = ""
		room := l.MaxWidth - f.measure(l).textAt - l.pad()
		var width fixed.Int26_6
		end, space := 0, 0
		for ; end < len(letters); end++ {
			if letters[end] == ' ' {
				space = end
			}
			if width += f.glyph(letters[end], l.Size).advance; width.Ceil() > room && end > 0 {
				break
			}
		}
		next := end
		if end < len(letters) && space > 0 {
			end, next = space, space+1
		}
		l.Text, letters = string(letters[:end]), letters[next:]
		rows = append(rows, l)
		l.Indent = l.Indent || l.Name != ""
		l.Key, l.Icon, l.Badge, l.Name = "", NoIcon, "", ""
	}
	return rows
}

// Window returns the stretch of letters that fits in room and has the place caret in it,
// and how far from its left end that place is.
func (f *Fonts) Window(letters []rune, caret, size, room int) (text string, caretAt int) {
	f.Prepare(string(letters))
	advance := func(i int) fixed.Int26_6 {
		if len(visible(string(letters[i]))) == 0 {
			return 0
		}
		return f.glyph(letters[i], size).advance
	}
	var before, after fixed.Int26_6
	start, end := caret, caret
	forward := func(limit int) {
		for ; end < len(letters) && (before+after+advance(end)).Ceil() <= limit; end++ {
			after += advance(end)
		}
	}
	forward(room / 4)
	for ; start > 0 && (before+after+advance(start-1)).Ceil() <= room; start-- {
		before += advance(start - 1)
	}
	forward(room)
	return string(letters[start:end]), before.Round()
}

// turnRightToLeft reverses each stretch of a script that is read from the right.
func turnRightToLeft(glyphs []glyph) {
	fromRight := func(g glyph) bool { return unicode.In(g.letter, unicode.Hebrew, unicode.Arabic) }
	for start := 0; start < len(glyphs); start++ {
		if !fromRight(glyphs[start]) {
			continue
		}
		end := start
		for i := start; i < len(glyphs) && (fromRight(glyphs[i]) || !unicode.In(glyphs[i].letter, unicode.L, unicode.N)); i++ {
			if fromRight(glyphs[i]) {
				end = i
			}
		}
		slices.Reverse(glyphs[start : end+1])
		start = end
	}
}

func (l line) draw(m draw.Image, dot fixed.Point26_6, ink color.NRGBA) {
	for _, g := range l.glyphs {
		area, mask, origin, _, _ := g.face.Glyph(dot, g.letter)
		if mask != nil {
			draw.DrawMask(m, area, image.NewUniform(ink), image.Point{}, mask, origin, draw.Over)
		}
		dot.X += g.advance
	}
}
