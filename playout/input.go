//go:build !nowindow

package playout

import (
	"image"
	"slices"
	"strconv"
	"time"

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
	keyRejoin     = 'j'
	keySlower     = '-'
	keyFaster     = '+'
	keyUnpin      = '0'
	// keyPin stands for the digit of whichever tile its action names.
	keyPin = '1'
	// These have a button and no key, so they are values that no key has.
	keyCancel, keyDismiss = -1, -2
)

// steadyTime is how long a button that has come under a resting pointer takes no click, which was meant for
// what was there before. It outlasts a double click.
const steadyTime = 600 * time.Millisecond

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
	// slidAt is when hovered came under the pointer, unless the pointer came to it.
	slidAt time.Time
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
			s.close()
		case sdl.Pressed, sdl.Typed, sdl.Composed:
			if e.Kind == sdl.Pressed {
				shortcut = !s.typing
			}
			switch {
			case s.answerByKey(e):
			case s.typing && !shortcut:
				s.edit(e)
			case e.Key == sdl.Escape:
				s.act(action{key: sdl.Escape})
			case e.Kind == sdl.Pressed && !e.Ctrl && !e.Alt && !e.Silent():
				s.guard.Typed(e.Key, time.Now())
				if !e.Again {
					s.press(e.Key)
				}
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
	if changed {
		s.slidAt = time.Time{}
	}
	switch e.Kind {
	case sdl.Down:
		if s.hovered.key == keyPin || time.Since(s.slidAt) > steadyTime {
			s.held, s.heldAt = s.hovered, e.At
		}
	case sdl.Up:
		if s.dragging {
			s.dropSelfView()
		} else if s.held == s.hovered {
			s.click(s.held)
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
	if command, ok := s.commandOf(a); !ok {
		s.act(a)
	} else if s.guard.Key(command, s.view, time.Now()) {
		s.give(command)
	}
}

func (s *scene) click(a action) {
	if command, ok := s.commandOf(a); !ok {
		s.act(a)
	} else if s.guard.Click(command, s.view, time.Now()) {
		s.give(command)
	}
}

// close asks first only where that would end the call for others.
func (s *scene) close() {
	if s.view.EndsForAll() {
		s.click(action{key: keyHangUp})
	} else {
		s.give(control.Command{Verb: control.HangUp})
	}
}

// commandOf returns false for an action that has no command on offer.
func (s *scene) commandOf(a action) (control.Command, bool) {
	switch a.key {
	case keyAdmit:
		return control.Command{Verb: control.Admit, Argument: strconv.Itoa(a.id)}, true
	case keyRefuse:
		return control.Command{Verb: control.Refuse, Argument: strconv.Itoa(a.id)}, true
	case keyDoor:
		return control.Command{Verb: control.SetDoor, Argument: string(s.view.Door.Next())}, true
	}
	for _, b := range verbButtons {
		if b.key == a.key && s.view.Offers(b.verb) {
			return control.Command{Verb: b.verb}, true
		}
	}
	return control.Command{}, false
}

// give takes a command that the guard has passed.
func (s *scene) give(command control.Command) {
	key := map[control.Verb]rune{control.Admit: keyAdmit, control.Refuse: keyRefuse, control.SetDoor: keyDoor}[command.Verb]
	for _, b := range verbButtons {
		if b.verb == command.Verb {
			key = b.key
		}
	}
	s.front.ask(request{key, command})
}

// act does what needs no guard.
func (s *scene) act(a action) {
	ask := func(verb control.Verb, argument string) {
		s.front.ask(request{a.key, control.Command{Verb: verb, Argument: argument}})
	}
	switch a.key {
	case control.ConfirmKey, keyCancel:
		s.answer(a.key == control.ConfirmKey)
	case keyDismiss:
		s.dismissed = s.view.RecordingFailure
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
