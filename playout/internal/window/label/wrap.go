package label

import (
	"slices"

	"github.com/go-text/typesetting/shaping"
)

// entryReach is how many characters on each side of the caret are shaped. It is more than fill any entry's width.
const entryReach = 600

// Wrap divides a label into rows that keep within its MaxWidth, between words where it can. The rows after
// the first have only text. Under a name they are indented, so that they cannot pass for a message of their own.
func (f *Fonts) Wrap(l Label) []Label {
	if l.Text == "" {
		return []Label{l}
	}
	return slices.Clone(f.rows.Get(l, f.wrap))
}

func (f *Fonts) wrap(l Label) (rows []Label) {
	p := f.paragraph(l.source())
	var wrapper shaping.LineWrapper // not f's, which measuring the name uses meanwhile
	wrapper.Prepare(shaping.WrapConfig{Direction: p.level.direction()}, p.runes, shaping.NewSliceIterator(f.shape(p, l.Size)))
	for start, done := 0, false; !done; {
		var row shaping.WrappedLine
		row, done = wrapper.WrapNextLine(max(f.measurePrefix(l).room, 1))
		end := row.NextLine
		for end > start+1 && p.runes[end-1] == ' ' {
			end--
		}
		if end > start {
			l.span, l.wrapped = span{start, end}, start > 0 || !done
			rows = append(rows, l)
			l.indent = l.indent || l.Name != ""
			l.Key, l.Icon, l.Badge, l.Name = "", NoIcon, "", ""
		}
		start = row.NextLine
	}
	return rows
}

// WithRest makes a row of Wrap the last one shown. It goes on into the text of the later rows, and ends in an ellipsis.
func (l Label) WithRest() Label {
	l.span.end = 0
	return l
}

// Entry scrolls a label of text alone, so that the caret is in sight. The characters from index composing up to caret
// are an input method's unfinished text. It returns the x of both places, from the label's left edge.
func (f *Fonts) Entry(l Label, composing, caret int) (scrolled Label, composingX, caretX int) {
	l.span = span{max(caret-entryReach, 0), min(caret+entryReach, len(f.paragraph(l.source()).runes))}
	p := f.measure(l)
	// The caret follows the character before it, and so the text that was just typed, in either direction.
	caretX = p.text.edge(max(caret-1, 0)-l.span.start, caret > 0)
	composingX = p.text.edge(max(composing-l.span.start, 0), false)

	// A long text keeps a quarter of the room for what follows the caret.
	if spare := p.room - p.text.width; p.text.rightToLeft {
		l.scroll = max(spare, min(p.room/4-caretX, 0))
	} else {
		l.scroll = min(0, max(p.room*3/4-caretX, spare))
	}
	left := p.textAt + l.scroll
	return l, min(max(left+composingX, 0), l.MaxWidth), left + caretX
}

// RightToLeft reports whether a person's text reads from the right, which its first letter decides.
func (f *Fonts) RightToLeft(text string) bool {
	return f.paragraph(source{text, true}).level.rightToLeft()
}
