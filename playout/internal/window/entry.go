//go:build !nowindow

package window

import (
	"image"
	"image/color"
	"slices"
	"strings"
	"unicode"

	"github.com/go-text/typesetting/segmenter"

	"github.com/confer-rtc/confer/playout/internal/window/sdl"
)

// maxEntryRunes bounds what can be pasted. It is well above a message's limit, so that a long text can be cut down in place.
const maxEntryRunes = 10_000

// entry is the message that is being written.
type entry struct {
	runes []rune
	caret int
	// composing is an input method's unfinished text, which is shown at the caret.
	composing []rune
	// sent is the last message, which the up arrow brings back.
	sent string
}

func (e *entry) text() string { return strings.TrimSpace(string(e.runes)) }

// insert reports false, and does nothing, if the text is too long.
func (e *entry) insert(text string) bool {
	runes := []rune(strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) {
			return ' '
		}
		return r
	}, strings.ReplaceAll(text, "\r\n", "\n")))
	if len(e.runes)+len(runes) > maxEntryRunes {
		return false
	}
	e.runes = slices.Insert(e.runes, e.caret, runes...)
	e.caret += len(runes)
	return true
}

func (e *entry) take() string {
	*e = entry{sent: e.text()}
	return e.sent
}

// restore puts back a message that could not be sent, before whatever has been written since.
func (e *entry) restore(text string) {
	if len(e.runes) > 0 {
		text += " "
	}
	e.runes = slices.Insert(e.runes, 0, []rune(text)...)
	e.caret += len([]rune(text))
}

// boundary returns the index of the next edge of a grapheme cluster or a word from the caret. direction is 1 for
// forward in reading order, and -1 for back.
func (e *entry) boundary(direction int, word bool) int {
	if !word {
		return e.clusterBoundary(direction)
	}
	at, inWord := e.caret, false
	for next := at + direction; next >= 0 && next <= len(e.runes); next += direction {
		space := e.runes[min(at, next)] == ' '
		if inWord && space {
			break
		}
		at, inWord = next, !space
	}
	return at
}

func (e *entry) clusterBoundary(direction int) int {
	var clusters segmenter.Segmenter
	clusters.Init(e.runes)
	for each := clusters.GraphemeIterator(); each.Next(); {
		start := each.Grapheme().Offset
		if end := start + len(each.Grapheme().Text); direction < 0 && end >= e.caret {
			return start
		} else if end > e.caret {
			return end
		}
	}
	return e.caret
}

func (e *entry) deleteTo(place int) {
	from, to := min(e.caret, place), max(e.caret, place)
	e.runes, e.caret = slices.Delete(e.runes, from, to), from
}

// edit handles a key while the chat is open. No key is a shortcut then.
func (s *scene) edit(event sdl.Event) {
	e := &s.entry
	switch key := event.Key; {
	case event.Kind == sdl.Typed:
		e.composing = nil
		e.insert(event.Text)
	case event.Kind == sdl.Composed && event.Repeat:
		e.composing = append(e.composing, []rune(event.Text)...)
	case event.Kind == sdl.Composed:
		e.composing = []rune(event.Text)
	case key == sdl.Escape:
		s.act(action{key: keyChat})
	case len(e.composing) > 0: // the keys are the input method's
	case key == sdl.Enter:
		s.act(action{key: sdl.Enter})
	case key == 'v' && event.Ctrl || key == sdl.Insert && event.Shift:
		if !e.insert(s.surface.Paste()) {
			s.notify("the text on the clipboard is too long for a message: copy less of it", true)
		}
	case key == 'u' && event.Ctrl:
		e.deleteTo(0)
	case key == sdl.Backspace && event.Ctrl:
		e.deleteTo(e.boundary(-1, true))
	case key == sdl.Backspace: // one character, so that a vowel sign can be corrected without retyping its letter
		e.deleteTo(max(e.caret-1, 0))
	case key == sdl.Delete:
		e.deleteTo(e.boundary(1, event.Ctrl))
	case key == sdl.Left || key == sdl.Right:
		direction := 1
		if (key == sdl.Right) == s.fonts.RightToLeft(string(e.runes)) {
			direction = -1
		}
		e.caret = e.boundary(direction, event.Ctrl)
	case key == sdl.Home:
		e.caret = 0
	case key == sdl.End:
		e.caret = len(e.runes)
	case key == sdl.UpArrow && len(e.runes) == 0:
		e.restore(e.sent)
	case key == sdl.PageUp:
		s.scrolled += 5
	case key == sdl.PageDown:
		s.scrolled -= 5
	}
}

// addEntry takes a row off the bottom of area. The caret does not blink, which would wake an idle window.
func (s *scene) addEntry(area *image.Rectangle) {
	e, gap := &s.entry, s.em/4
	send := s.text("Send", area.Dx())
	field := cutBottom(area, send.Height())
	field.Min.X, field.Max.X = field.Min.X+gap, field.Max.X-2*gap-s.fonts.Width(send)
	cutBottom(area, gap)
	if e.text() != "" {
		send.Background = accent
	}
	s.button(send, image.Pt(field.Max.X+gap, field.Min.Y), action{key: sdl.Enter})
	thin := max(s.em/12, 1)
	s.fill(field, color.RGBA(accent))
	s.fill(field.Inset(thin), card)

	line := s.text(string(slices.Concat(e.runes[:e.caret], e.composing, e.runes[e.caret:])), field.Dx())
	line.Quote = true
	line, composingX, x := s.fonts.Entry(line, e.caret, e.caret+len(e.composing))
	if line.Text == "" {
		line.Text, line.Color = "Write to everyone. Enter sends, Esc leaves.", dim
	}
	s.place(line, field.Min)
	caret := image.Rect(x, line.Size/3, x+thin, field.Dy()-line.Size/3).Add(field.Min)
	s.fill(caret, color.RGBA(bright))
	if len(e.composing) > 0 {
		s.fill(image.Rect(field.Min.X+composingX, caret.Max.Y-thin, caret.Min.X, caret.Max.Y), color.RGBA(bright))
	}
	s.surface.SetCaret(caret)
}
