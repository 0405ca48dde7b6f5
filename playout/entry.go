//go:build !nowindow

package playout

import (
	"image"
	"image/color"
	"slices"
	"strings"
	"unicode"

	"github.com/confer-rtc/confer/playout/internal/sdl"
)

// mostLetters bounds what can be pasted. It is well above a message's limit, so that a long text can be cut down in place.
const mostLetters = 10_000

// entry is the message that is being written.
type entry struct {
	letters []rune
	caret   int
	// composing is an input method's unfinished text, which is shown at the caret.
	composing []rune
	// sent is the last message, which the up arrow brings back.
	sent string
}

func (e *entry) text() string { return strings.TrimSpace(string(e.letters)) }

// insert reports false, and does nothing, if the text is too long.
func (e *entry) insert(text string) bool {
	letters := []rune(strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) {
			return ' '
		}
		return r
	}, strings.ReplaceAll(text, "\r\n", "\n")))
	if len(e.letters)+len(letters) > mostLetters {
		return false
	}
	e.letters = slices.Insert(e.letters, e.caret, letters...)
	e.caret += len(letters)
	return true
}

func (e *entry) take() string {
	*e = entry{sent: e.text()}
	return e.sent
}

// restore puts back a message that could not be sent, before whatever has been written since.
func (e *entry) restore(text string) {
	if len(e.letters) > 0 {
		text += " "
	}
	e.letters = slices.Insert(e.letters, 0, []rune(text)...)
	e.caret += len([]rune(text))
}

// reach is where the caret gets to by a letter, or a word, in the direction 1 or -1.
func (e *entry) reach(direction int, word bool) int {
	at, inWord := e.caret, false
	for next := at + direction; next >= 0 && next <= len(e.letters); next += direction {
		space := e.letters[min(at, next)] == ' '
		if inWord && space {
			break
		}
		if at, inWord = next, !space; !word {
			break
		}
	}
	return at
}

func (e *entry) deleteTo(place int) {
	from, to := min(e.caret, place), max(e.caret, place)
	e.letters, e.caret = slices.Delete(e.letters, from, to), from
}

// edit takes every key while the person types, so that none is a shortcut.
func (s *scene) edit(event sdl.Event) {
	e := &s.entry
	switch key := event.Key; {
	case event.Kind == sdl.Typed:
		e.composing = nil
		e.insert(event.Text)
	case event.Kind == sdl.Composed && event.Again:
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
			s.remark("the text on the clipboard is too long for a message: copy less of it", true)
		}
	case key == 'u' && event.Ctrl:
		e.deleteTo(0)
	case key == sdl.Backspace:
		e.deleteTo(e.reach(-1, event.Ctrl))
	case key == sdl.Delete:
		e.deleteTo(e.reach(1, event.Ctrl))
	case key == sdl.Left:
		e.caret = e.reach(-1, event.Ctrl)
	case key == sdl.Right:
		e.caret = e.reach(1, event.Ctrl)
	case key == sdl.Home:
		e.caret = 0
	case key == sdl.End:
		e.caret = len(e.letters)
	case key == sdl.UpArrow && len(e.letters) == 0:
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
		send.Plate = accent
	}
	s.button(send, image.Pt(field.Max.X+gap, field.Min.Y), action{key: sdl.Enter})
	thin := max(s.em/12, 1)
	s.fill(field, color.RGBA(accent))
	s.fill(field.Inset(thin), card)

	line, pad := s.text("", field.Dx()), send.Size*2/3
	letters := slices.Concat(e.letters[:e.caret], e.composing, e.letters[e.caret:])
	var x int
	if line.Text, x = s.fonts.Window(letters, e.caret+len(e.composing), line.Size, field.Dx()-2*pad); len(letters) == 0 {
		line.Text, line.Ink = "Write to everyone. Enter sends, Esc leaves.", dim
	}
	s.place(line, field.Min)
	caret := image.Rect(x, pad/2, x+thin, field.Dy()-pad/2).Add(field.Min).Add(image.Pt(pad, 0))
	s.fill(caret, color.RGBA(bright))
	if len(e.composing) > 0 {
		_, width := s.fonts.Window(e.composing, len(e.composing), line.Size, x)
		s.fill(image.Rect(caret.Min.X-width, caret.Max.Y-thin, caret.Min.X, caret.Max.Y), color.RGBA(bright))
	}
	s.surface.SetCaret(caret)
}
