//go:build !nowindow

package playout

import (
	"image"
	"slices"
	"strconv"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/playout/internal/sdl"
)

const (
	keyMute       = 'm'
	keyCamera     = 'v'
	keyShare      = 's'
	keyChat       = 't'
	keyCopy       = 'l'
	keyFullScreen = 'f'
	keySelfView   = 'h'
	keyControls   = 'd'
	keyAdmit      = 'a'
	keyRefuse     = 'x'
	keyDoor       = 'k'
	keyHangUp     = 'q'
	keySlower     = '-'
	keyFaster     = '+'
	keyUnpin      = '0'
	// keyPin stands for the digit of whichever tile its action names.
	keyPin = '1'
)

var otherKeys = map[rune]rune{'c': keyCamera, '=': keyFaster}

// action is what a key or a click asks for. A click is the press of a key, so that each can do what the other can.
type action struct {
	key  rune
	verb control.Verb
	// id is that of a tile or a person, or tells two buttons with one key apart.
	id int
}

type target struct {
	area   image.Rectangle
	action action
}

// pointing is the state of the mouse. An action with no key is none.
type pointing struct {
	pointer, heldAt image.Point
	hovered, held   action
	dragging        bool
}

// readInput reports whether the scene needs composing again.
func (s *scene) readInput() (changed bool) {
	s.surface.Gather()
	shortcut := false // the last key was one, so any text that it makes is not meant
	for {
		switch e := s.surface.Next(); e.Kind {
		case sdl.Nothing:
			s.surface.SetTyping(s.typing)
			return changed
		case sdl.Lost:
			s.forget()
		case sdl.Closed:
			s.act(action{key: keyHangUp})
		case sdl.Pressed, sdl.Typed, sdl.Composed:
			if e.Kind == sdl.Pressed {
				shortcut = !s.typing
			}
			if s.typing && !shortcut {
				s.edit(e)
			} else if e.Kind == sdl.Pressed && !e.Again && !e.Ctrl && !e.Alt {
				s.press(e.Key)
			}
		case sdl.Moved, sdl.Down, sdl.Up:
			if !s.point(e) {
				continue
			}
		case sdl.Wheel:
			s.scrolled += 3 * e.At.Y
		}
		changed = true
	}
}

// hover reports whether the pointer is over another target than it was.
func (s *scene) hover() bool {
	was := s.hovered
	s.hovered = action{}
	for _, t := range s.targets {
		if s.pointer.In(t.area) && !s.dragging {
			s.hovered = t.action
		}
	}
	return s.hovered != was
}

// point reports whether anything will look different.
func (s *scene) point(e sdl.Event) bool {
	s.pointer = e.At
	changed := s.hover()
	switch e.Kind {
	case sdl.Down:
		s.held, s.heldAt = s.hovered, e.At
	case sdl.Up:
		if s.dragging {
			s.dropSelfView()
		} else if s.held == s.hovered {
			s.act(s.held)
		}
		s.held, s.dragging = action{}, false
	default:
		far := !e.At.In(image.Rectangle{s.heldAt, s.heldAt}.Inset(-s.em / 2))
		s.dragging = s.dragging || far && s.held.key == keyPin && s.heldAt.In(s.inset)
		return changed || s.dragging
	}
	return true
}

func (s *scene) press(key rune) {
	if other, ok := otherKeys[key]; ok {
		key = other
	}
	a := action{key: key}
	switch {
	case key >= '1' && key <= '9':
		tiles := s.numbered()
		if int(key-'1') >= len(tiles) {
			return
		}
		a = action{key: keyPin, id: tiles[key-'1'].ID}
	case key == keyAdmit || key == keyRefuse:
		if len(s.view.Knocking) == 0 {
			return
		}
		a.id = s.view.Knocking[0].ID
	}
	s.act(a)
}

func (s *scene) act(a action) {
	ask := func(verb control.Verb, argument string) {
		s.front.ask(request{a.key, control.Command{Verb: verb, Argument: argument}})
	}
	switch a.key {
	case keyMute, keyCamera, keyShare, keySlower, keyFaster, keyDoor:
		ask(a.verb, "")
	case keyHangUp:
		ask(control.HangUp, "")
	case keyAdmit:
		ask(control.Admit, strconv.Itoa(a.id))
	case keyRefuse:
		ask(control.Refuse, strconv.Itoa(a.id))
	case keyControls:
		if s.front.options.Controls != nil && !slices.Contains(s.pending, a.key) {
			ask("", "")
		}
	case sdl.Enter:
		if s.typing && s.entry.text() != "" {
			ask(control.Say, s.entry.take())
			s.scrolled = 0
		}
	case keyChat:
		s.typing, s.scrolled, s.entry.composing = !s.typing && s.canChat(), 0, nil
	case keyCopy:
		s.copyInvite()
	case keyPin:
		s.pinned, s.pin, s.pinnedFace = !s.isPinned(a.id), a.id, ""
	case keyUnpin:
		s.pinned, s.pinnedFace = false, ""
	case keySelfView:
		s.moveSelfView()
	case keyFullScreen, sdl.Escape:
		s.surface.SetFullScreen(a.key == keyFullScreen && !s.surface.FullScreen())
	}
}
