package label

import (
	"slices"

	"github.com/go-text/typesetting/font"
	"github.com/go-text/typesetting/font/opentype"
	"github.com/go-text/typesetting/shaping"
	"golang.org/x/image/math/fixed"
	"golang.org/x/image/vector"
)

// span is the characters of a paragraph that one line shows. If end is zero, the line shows as many as fit,
// and then an ellipsis.
type span struct{ start, end int }

type lineRequest struct {
	source
	span
	size, room int // pixels
}

// line is shaped text in visual order, from left to right.
type line struct {
	glyphs      []glyph
	size, width int // pixels
	rightToLeft bool
}

type glyph struct {
	shaping.Glyph
	face  *font.Face
	level level
	x     fixed.Int26_6 // from the left end of the line
}

func (f *Fonts) line(r lineRequest) line {
	if r.text == "" {
		return line{}
	}
	return f.lines.Get(r, f.layOut)
}

func (f *Fonts) layOut(r lineRequest) line {
	p, end := f.paragraph(r.source), r.end
	if end == 0 {
		end = len(p.runes)
	}
	p = p.slice(r.start, end)
	runs, cut := f.shape(p, r.size), 0
	if r.end == 0 {
		runs, cut = f.truncate(p, runs, r.size, r.room)
	}
	var ordered []levelRun
	for _, run := range runs {
		ordered = append(ordered, levelRun{run, p.styles[run.Runes.Offset].level})
	}
	if cut > 0 {
		ordered[len(ordered)-1].level = p.level // the ellipsis
	}
	reorder(ordered)

	l := line{size: r.size, rightToLeft: p.level.rightToLeft()}
	var x fixed.Int26_6
	for _, run := range ordered {
		for _, g := range run.Glyphs {
			l.glyphs = append(l.glyphs, glyph{g, run.Face, run.level, x})
			x += g.Advance
		}
	}
	l.width = x.Ceil()
	return l
}

// truncate returns the runs that fit in room, and how many characters it has cut. If any, the last run is an ellipsis.
func (f *Fonts) truncate(p paragraph, runs []shaping.Output, size, room int) ([]shaping.Output, int) {
	ellipsis := f.shape(f.paragraph(source{text: "…"}), size)[0]
	config := shaping.WrapConfig{Direction: p.level.direction(), TruncateAfterLines: 1, Truncator: ellipsis, DisableTrailingWhitespaceTrim: true}
	lines, cut := f.wrapper.WrapParagraph(config, max(room, 0), p.runes, shaping.NewSliceIterator(runs))
	return lines[0], cut
}

type levelRun struct {
	shaping.Output
	level level
}

// reorder puts runs in visual order, by rule L2 of UAX #9. Without explicit embeddings the highest level is 2.
func reorder(runs []levelRun) {
	for lowest := level(2); lowest > 0; lowest-- {
		for start, end := 0, 0; start < len(runs); start = end + 1 {
			for end = start; end < len(runs) && runs[end].level >= lowest; {
				end++
			}
			slices.Reverse(runs[start:end])
		}
	}
}

// edge returns the x at which a reader enters the character with that index or, if trailing, leaves it.
func (l line) edge(index int, trailing bool) int {
	holds := func(g glyph) bool { return g.TextIndex() <= index && index < g.TextIndex()+g.RunesCount() }
	i := slices.IndexFunc(l.glyphs, holds)
	if i < 0 {
		return 0
	}
	// The characters of a ligature share its width equally.
	first, last := l.glyphs[i], l.glyphs[i+l.glyphs[i].GlyphsCount()-1]
	before := index - first.TextIndex()
	if trailing {
		before++
	}
	if first.level.rightToLeft() {
		before = first.RunesCount() - before
	}
	return (first.x + (last.x+last.Advance-first.x)*fixed.Int26_6(before)/fixed.Int26_6(first.RunesCount())).Round()
}

// outline adds the glyphs that lie wholly within r's width. Without boxes it leaves out those that the font lacks.
func (l line) outline(r *vector.Rasterizer, left, baseline int, boxes bool) {
	for _, g := range l.glyphs {
		x := fixed.I(left) + g.x
		if x < 0 || (x+g.Advance).Floor() > r.Size().X || g.GlyphID == 0 && !boxes {
			continue
		}
		shape, _ := g.face.GlyphDataOutline(g.GlyphID) // a space has none
		p := pen{r, float32(x+g.XOffset) / 64, float32(baseline) - float32(g.YOffset)/64, float32(l.size) / float32(g.face.Upem())}
		for _, s := range shape.Segments {
			// A font's y axis points up.
			x0, y0 := p.at(s.Args[0].X, -s.Args[0].Y)
			x1, y1 := p.at(s.Args[1].X, -s.Args[1].Y)
			x2, y2 := p.at(s.Args[2].X, -s.Args[2].Y)
			switch s.Op {
			case opentype.SegmentOpMoveTo:
				r.ClosePath()
				r.MoveTo(x0, y0)
			case opentype.SegmentOpLineTo:
				r.LineTo(x0, y0)
			case opentype.SegmentOpQuadTo:
				r.QuadTo(x0, y0, x1, y1)
			case opentype.SegmentOpCubeTo:
				r.CubeTo(x0, y0, x1, y1, x2, y2)
			}
		}
		r.ClosePath()
	}
}
