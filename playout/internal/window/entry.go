//go:build !nowindow

package window

import (
	"image"
	"image/color"
	"slices"
	"strings"
	"unicode"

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

// reach is where the caret gets to by a letter, or a word, in the direction 1 or -1.
func (e *entry) boundary(direction int, word bool) int {
	at, inWord := e.caret, false
	for next := at + direction; next >= 0 && next <= len(e.runes); next += direction {
		space := e.runes[min(at, next)] == ' '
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
	case key == sdl.Backspace:
		e.deleteTo(e.boundary(-1, event.Ctrl))
	case key == sdl.Delete:
		e.deleteTo(e.boundary(1, event.Ctrl))
	case key == sdl.Left:
		e.caret = e.boundary(-1, event.Ctrl)
	case key == sdl.Right:
		e.caret = e.boundary(1, event.Ctrl)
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

	line, pad := s.text("", field.Dx()), send.Size*2/3
	runes := slices.Concat(e.runes[:e.caret], e.composing, e.runes[e.caret:])
	var x int
	if line.Text, x = s.fonts.Window(runes, e.caret+len(e.composing), line.Size, field.Dx()-2*pad); len(runes) == 0 {
		line.Text, line.Color = "Write to everyone. Enter sends, Esc leaves.", dim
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
