package label

import (
	"reflect"
	"slices"
	"strings"
	"unicode"

	"github.com/go-text/typesetting/bidi"
	"github.com/go-text/typesetting/di"
	"github.com/go-text/typesetting/font"
	"github.com/go-text/typesetting/language"
	"github.com/go-text/typesetting/segmenter"
	"github.com/go-text/typesetting/shaping"
	"golang.org/x/image/math/fixed"
)

// source is text to be laid out. With autoDirection its first letter sets its direction, which is otherwise left to right.
type source struct {
	text          string
	autoDirection bool
}

// paragraph is itemized text: each character has its style. Rows are slices of it, so that a number or a
// bracket keeps the direction that the whole paragraph gives it.
type paragraph struct {
	runes  []rune
	styles []style
	level  level
}

// style is what all the characters of one shaped run have in common.
type style struct {
	level    level
	face     *font.Face
	script   language.Script
	language language.Language
}

// level is an embedding level of the Unicode bidirectional algorithm (UAX #9). Odd levels run from right to left.
type level int8

func (l level) rightToLeft() bool { return l%2 == 1 }

func (l level) direction() di.Direction {
	if l.rightToLeft() {
		return di.DirectionRTL
	}
	return di.DirectionLTR
}

// hideControl keeps text from breaking its line or overriding its direction. An invisible word joiner takes the
// place of such a character, so that the others keep their indexes.
func hideControl(r rune) rune {
	if unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
		return '\u2060'
	}
	return r
}

// oneFace makes shaping.Segmenter split by script alone. It would choose fonts by character, and not by cluster.
type oneFace struct{ face *font.Face }

func (o oneFace) ResolveFace(rune) *font.Face { return o.face }

func (f *Fonts) paragraph(s source) paragraph { return f.paragraphs.Get(s, f.itemize) }

func (f *Fonts) itemize(s source) paragraph {
	runes := []rune(strings.Map(hideControl, s.text))
	levels, base := bidiLevels(runes, s.autoDirection)
	p := paragraph{runes, make([]style, len(runes)), base}
	whole := shaping.Input{Text: runes, RunEnd: len(runes), Direction: base.direction()}
	for _, run := range new(shaping.Segmenter).Split(whole, oneFace{f.builtIn}) {
		for i := run.RunStart; i < run.RunEnd; i++ {
			p.styles[i] = style{level: levels[i], script: run.Script, language: run.Language}
		}
	}
	var clusters segmenter.Segmenter
	clusters.Init(runes)
	face := f.builtIn
	for each := clusters.GraphemeIterator(); each.Next(); {
		cluster := each.Grapheme()
		if space := string(cluster.Text) == " "; !space { // a space stays in the font of the word before it
			face = f.faceFor(cluster.Text)
		}
		for i := range cluster.Text {
			p.styles[cluster.Offset+i].face = face
		}
	}
	return p
}

// bidiLevels returns the level of each character, and that of the paragraph.
func bidiLevels(runes []rune, autoDirection bool) (levels []level, base level) {
	direction := bidi.LeftToRight
	if autoDirection {
		direction = bidi.Neutral
	}
	// A space at the end always gets the paragraph's level.
	runs := new(bidi.Paragraph).Segment(append(slices.Clip(runes), ' '), direction)
	// The library's runs merge levels 0 and 2, which misplaces a number that follows Hebrew or Arabic in an
	// English sentence. It does not export the levels themselves.
	field := reflect.ValueOf(runs).FieldByName("levels")
	for i := range field.Len() {
		levels = append(levels, level(field.Index(i).Int()))
	}
	return levels[:len(runes)], levels[len(runes)]
}

func (p paragraph) slice(start, end int) paragraph {
	return paragraph{p.runes[start:end], p.styles[start:end], p.level}
}

// shape returns a run of glyphs for each stretch of one style, in reading order.
func (f *Fonts) shape(p paragraph, size int) (runs []shaping.Output) {
	for start, end := 0, 0; start < len(p.runes); start = end {
		s := p.styles[start]
		for end < len(p.runes) && p.styles[end] == s {
			end++
		}
		runs = append(runs, f.shaper.Shape(shaping.Input{Text: p.runes, RunStart: start, RunEnd: end, Size: fixed.I(size),
			Direction: s.level.direction(), Face: s.face, Script: s.script, Language: s.language}))
	}
	return runs
}
