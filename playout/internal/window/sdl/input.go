//go:build !nowindow

package sdl

/*
#include <SDL.h>

enum { nothing, changed, lost, closed, pressed, typed, composed, moved, down, up, wheel };

typedef struct {
	int kind, key, modifiers, repeat, x, y;
	char text[SDL_TEXTINPUTEVENT_TEXT_SIZE];
} event;

static int key_of(SDL_Keysym key) {
	SDL_Scancode code = key.scancode;
	if (code >= SDL_SCANCODE_KP_1 && code <= SDL_SCANCODE_KP_0 && key.mod & KMOD_NUM) return '0' + (code - SDL_SCANCODE_KP_1 + 1) % 10;
	// On a keyboard without Latin letters, a key counts as what a US keyboard has in its place.
	if (key.sym > 0x36f && code >= SDL_SCANCODE_A && code <= SDL_SCANCODE_Z && !(key.sym & SDLK_SCANCODE_MASK)) return 'a' + code - SDL_SCANCODE_A;
	switch (key.sym) {
	case SDLK_KP_MINUS: return '-';
	case SDLK_KP_PLUS: return '+';
	case SDLK_KP_ENTER: return SDLK_RETURN;
	}
	return key.sym;
}

static int typing_key;

static int watch_for_typing(void *unused, SDL_Event *e) {
	if (e->type == SDL_KEYDOWN && key_of(e->key.keysym) == typing_key && !SDL_IsTextInputActive()) SDL_StartTextInput();
	return 0;
}

static void type_after(int key) {
	typing_key = key;
	SDL_AddEventWatch(watch_for_typing, NULL);
}

static event next_event(void) {
	SDL_Event e;
	while (SDL_PeepEvents(&e, 1, SDL_GETEVENT, SDL_FIRSTEVENT, SDL_LASTEVENT) > 0) {
		event out = {nothing};
		switch (e.type) {
		case SDL_QUIT: return (event){closed};
		case SDL_RENDER_DEVICE_RESET: return (event){lost};
		case SDL_WINDOWEVENT:
			return e.window.event == SDL_WINDOWEVENT_LEAVE ? (event){moved, .x = -1, .y = -1} : (event){changed};
		case SDL_KEYDOWN: return (event){pressed, key_of(e.key.keysym), e.key.keysym.mod, e.key.repeat};
		case SDL_TEXTINPUT:
			out.kind = typed;
			SDL_strlcpy(out.text, e.text.text, sizeof out.text);
			return out;
		case SDL_TEXTEDITING:
			out = (event){composed, .repeat = e.edit.start > 0};
			SDL_strlcpy(out.text, e.edit.text, sizeof out.text);
			return out;
		case SDL_MOUSEMOTION: return (event){moved, .x = e.motion.x, .y = e.motion.y};
		case SDL_MOUSEWHEEL: return (event){wheel, .y = e.wheel.y};
		case SDL_MOUSEBUTTONDOWN:
		case SDL_MOUSEBUTTONUP:
			if (e.button.button == SDL_BUTTON_LEFT) return (event){e.button.state == SDL_PRESSED ? down : up, .x = e.button.x, .y = e.button.y};
		}
	}
	return (event){nothing};
}
*/
import "C"

import (
	"image"
	"unsafe"
)

// Kind says what has happened to the window.
type Kind int

// The kinds of event.
const (
	Nothing Kind = C.nothing
	// Changed asks for a repaint. Lost means that the renderer was reset, so every texture must be made again.
	Changed Kind = C.changed
	Lost    Kind = C.lost
	Closed  Kind = C.closed
	Pressed Kind = C.pressed
	// Typed brings finished text, and Composed the unfinished text of an input method.
	Typed    Kind = C.typed
	Composed Kind = C.composed
	// Down and Up are of the pointer's first button.
	Moved Kind = C.moved
	Down  Kind = C.down
	Up    Kind = C.up
	Wheel Kind = C.wheel
)

// Keys that are not a character. The others are their lower-case character.
const (
	Escape    = C.SDLK_ESCAPE
	Enter     = C.SDLK_RETURN
	Backspace = C.SDLK_BACKSPACE
	Delete    = C.SDLK_DELETE
	Insert    = C.SDLK_INSERT
	Left      = C.SDLK_LEFT
	Right     = C.SDLK_RIGHT
	UpArrow   = C.SDLK_UP
	Home      = C.SDLK_HOME
	End       = C.SDLK_END
	PageUp    = C.SDLK_PAGEUP
	PageDown  = C.SDLK_PAGEDOWN
)

// Event is something that happened to the window.
type Event struct {
	Kind Kind
	Key  rune
	// Alt stands for the logo key too.
	Shift, Ctrl, Alt bool
	// Repeat marks a key's auto-repeat, and the continuation of a composition too long for one event.
	Repeat bool
	Text   string
	// At is where the pointer is in pixels, which may be outside the window. For Wheel, Y is the steps upward.
	At image.Point
}

// NonPrinting reports whether the key types no character, such as Shift or an arrow.
func (e Event) NonPrinting() bool { return e.Key&C.SDLK_SCANCODE_MASK != 0 }

// Pump queues pending events for Next. Text events come only after SetTyping, or after the key given to TypeAfter.
func (w *Window) Pump() { C.SDL_PumpEvents() }

// Next returns the next queued event, whose Kind is Nothing if there is none.
func (w *Window) Next() Event {
	c := C.next_event()
	e := Event{
		Kind: Kind(c.kind), Key: rune(c.key), Repeat: c.repeat != 0, At: image.Pt(int(c.x), int(c.y)),
		Shift: c.modifiers&C.KMOD_SHIFT != 0, Ctrl: c.modifiers&C.KMOD_CTRL != 0, Alt: c.modifiers&(C.KMOD_LALT|C.KMOD_GUI) != 0,
	}
	switch e.Kind {
	case Typed, Composed:
		text := c.text // so that only an event with text is allocated
		e.Text = C.GoString(&text[0])
	case Moved, Down, Up:
		e.At = scale(e.At, w.Density())
	}
	return e
}

func scale(p image.Point, by float64) image.Point {
	return image.Pt(int(float64(p.X)*by), int(float64(p.Y)*by))
}

// TypeAfter makes a key start text input during Pump, so that keys typed right after it are not lost.
func (w *Window) TypeAfter(key rune) { C.type_after(C.int(key)) }

// SetTyping starts or stops text input. While it is on, an input method may swallow keys.
func (w *Window) SetTyping(on bool) {
	if typing := C.SDL_IsTextInputActive() == C.SDL_TRUE; on && !typing {
		C.SDL_StartTextInput()
	} else if !on && typing {
		C.SDL_StopTextInput()
	}
}

// SetCaret tells an input method where to show its candidates.
func (w *Window) SetCaret(r image.Rectangle) {
	by := 1 / w.Density()
	area := rect(image.Rectangle{scale(r.Min, by), scale(r.Max, by)})
	C.SDL_SetTextInputRect(&area)
}

// Copy puts text on the clipboard.
func (w *Window) Copy(text string) error {
	c := C.CString(text)
	defer C.free(unsafe.Pointer(c))
	if C.SDL_SetClipboardText(c) != 0 {
		return lastError()
	}
	return nil
}

// Paste returns the text on the clipboard, if any.
func (w *Window) Paste() string {
	c := C.SDL_GetClipboardText()
	defer C.SDL_free(unsafe.Pointer(c))
	return C.GoString(c)
}
