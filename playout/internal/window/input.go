//go:build !nowindow

package window

import (
	"image"
	"slices"
	"strconv"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/playout/internal/window/sdl"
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
	// keyPin stands for all of the digits 1 to 9. The action's id says which tile to pin.
	keyPin = '1'
	// These buttons have no shortcut, so their values are those of no real key.
	keyCancel, keyDismiss = -1, -2
)

// When a change of layout puts a button under a resting pointer, the button ignores clicks for clickGuard, because
// they were meant for what was there before. It is longer than a double click.
const clickGuard = 600 * time.Millisecond

var keyAliases = map[rune]rune{'c': keyCamera, '=': keyFaster}

// action is what a key or a click asks for. A button is identified by its shortcut key, so both share one code path.
type action struct {
	key  rune
	verb control.Verb
	// id is that of a tile or a person, or tells two buttons with one key apart.
	id int
}

// target is a clickable area.
type target struct {
	area   image.Rectangle
	action action
}

// mouse is the state of the pointer. hovered and pressed are zero when there is no such target.
type mouse struct {
	pointer, pressedAt image.Point
	hovered, pressed   action
	dragging           bool
	// hoverShiftedAt is when the layout put hovered under the pointer. It is zero if the pointer moved there.
	hoverShiftedAt time.Time
}

// readInput reports whether the scene needs composing again.
func (s *scene) readInput() (changed bool) {
	s.surface.Pump()
	shortcut := false // the last key was a shortcut, so the text event that follows it is ignored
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
			case e.Kind == sdl.Pressed && !e.Ctrl && !e.Alt && !e.NonPrinting():
				s.guard.Typed(e.Key, time.Now())
				if !e.Repeat {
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

// hover finds the target under the pointer, and reports whether that has changed.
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

// point handles a mouse event, and reports whether the scene needs composing again.
func (s *scene) point(e sdl.Event) bool {
	s.pointer = e.At
	changed := s.hover()
	if changed {
		s.hoverShiftedAt = time.Time{}
	}
	switch e.Kind {
	case sdl.Down:
		if s.hovered.key == keyPin || time.Since(s.hoverShiftedAt) > clickGuard {
			s.pressed, s.pressedAt = s.hovered, e.At
		}
	case sdl.Up:
		if s.dragging {
			s.dropSelfView()
		} else if s.pressed == s.hovered {
			s.click(s.pressed)
		}
		s.pressed, s.dragging = action{}, false
	default:
		far := !e.At.In(image.Rectangle{s.pressedAt, s.pressedAt}.Inset(-s.em / 2))
		s.dragging = s.dragging || far && s.pressed.key == keyPin && s.pressedAt.In(s.inset)
		return changed || s.dragging
	}
	return true
}

func (s *scene) press(key rune) {
	if other, ok := keyAliases[key]; ok {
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
		s.submit(command)
	}
}

func (s *scene) click(a action) {
	if command, ok := s.commandOf(a); !ok {
		s.act(a)
	} else if s.guard.Click(command, s.view, time.Now()) {
		s.submit(command)
	}
}

// close hangs up. It asks for confirmation only if that would end the call for everyone.
func (s *scene) close() {
	if s.view.EndsForAll() {
		s.click(action{key: keyHangUp})
	} else {
		s.submit(control.Command{Verb: control.HangUp})
	}
}

// commandOf returns false if the action is not a command that the call offers.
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

// submit sends a command that the guard has allowed.
func (s *scene) submit(command control.Command) {
	key := map[control.Verb]rune{control.Admit: keyAdmit, control.Refuse: keyRefuse, control.SetDoor: keyDoor}[command.Verb]
	for _, b := range verbButtons {
		if b.verb == command.Verb {
			key = b.key
		}
	}
	s.client.send(request{key, command})
}

// act carries out an action that needs no confirmation.
func (s *scene) act(a action) {
	send := func(verb control.Verb, argument string) {
		s.client.send(request{a.key, control.Command{Verb: verb, Argument: argument}})
	}
	switch a.key {
	case control.ConfirmKey, keyCancel:
		s.answer(a.key == control.ConfirmKey)
	case keyDismiss:
		s.dismissed = s.view.RecordingFailure
	case keyControls:
		if s.client.options.Controls != nil && !slices.Contains(s.pending, a.key) {
			send("", "")
		}
	case sdl.Enter:
		if s.typing && s.entry.text() != "" {
			send(control.Say, s.entry.take())
			s.scrolled = 0
		}
	case keyChat:
		s.typing, s.scrolled, s.entry.composing = !s.typing && s.canChat(), 0, nil
	case keyCopy:
		s.copyInvite()
	case keyPin:
		s.pinned, s.pin, s.pinnedName = !s.isPinned(a.id), a.id, ""
	case keyUnpin:
		s.pinned, s.pinnedName = false, ""
	case keySelfView:
		s.moveSelfView()
	case keyFullScreen, sdl.Escape:
		s.surface.SetFullScreen(a.key == keyFullScreen && !s.surface.FullScreen())
	}
}
