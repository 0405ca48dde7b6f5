//go:build !nowindow

// Package sdl binds the little of SDL2 that one window of pictures needs. All of it
// belongs to one goroutine, which is locked to its thread.
package sdl

/*
#cgo pkg-config: sdl2
#include <SDL.h>

enum { nothing, changed, lost, closed, pressed };

static int next_event(int *key) {
	SDL_Event e;
	while (SDL_PollEvent(&e)) {
		switch (e.type) {
		case SDL_QUIT: return closed;
		case SDL_RENDER_DEVICE_RESET: return lost;
		case SDL_WINDOWEVENT: return changed;
		case SDL_KEYDOWN:
			if (e.key.repeat || e.key.keysym.mod & (KMOD_CTRL | KMOD_LALT | KMOD_GUI)) break;
			*key = e.key.keysym.sym;
			return pressed;
		}
	}
	return nothing;
}

static void set_hints(void) {
	SDL_SetHint(SDL_HINT_NO_SIGNAL_HANDLERS, "1");
	SDL_SetHint(SDL_HINT_RENDER_VSYNC, "0");
	SDL_SetHint(SDL_HINT_RENDER_SCALE_QUALITY, "linear");
	SDL_SetHint(SDL_HINT_VIDEO_X11_NET_WM_BYPASS_COMPOSITOR, "0");
	// WebRTC's pictures are BT.601 at every size.
	SDL_SetYUVConversionMode(SDL_YUV_CONVERSION_BT601);
}
*/
import "C"

import (
	"errors"
	"image"
	"image/color"
	"os"
	"unsafe"
)

// Window is the one window, with its renderer.
type Window struct {
	window   *C.SDL_Window
	renderer *C.SDL_Renderer
}

// Open shows a resizable window, made smaller than size if the screen is.
func Open(title string, size, smallest image.Point) (*Window, error) {
	C.set_hints()
	if err := connect(); err != nil {
		return nil, err
	}
	var screen C.SDL_Rect
	if C.SDL_GetDisplayUsableBounds(0, &screen) == 0 && screen.w > 0 && screen.h > 0 {
		share := min(1, float64(screen.w)/float64(size.X), float64(screen.h)/float64(size.Y))
		size = image.Pt(int(float64(size.X)*share), int(float64(size.Y)*share))
	}
	name := C.CString(title)
	defer C.free(unsafe.Pointer(name))
	w := &Window{window: C.SDL_CreateWindow(name, C.SDL_WINDOWPOS_CENTERED, C.SDL_WINDOWPOS_CENTERED,
		C.int(size.X), C.int(size.Y), C.SDL_WINDOW_RESIZABLE|C.SDL_WINDOW_ALLOW_HIGHDPI)}
	if w.window != nil {
		w.renderer = C.SDL_CreateRenderer(w.window, -1, 0)
	}
	if w.renderer == nil {
		err := lastError()
		w.Close()
		return nil, err
	}
	C.SDL_SetWindowMinimumSize(w.window, C.int(smallest.X), C.int(smallest.Y))
	C.SDL_StopTextInput()
	return w, nil
}

// connect names each driver itself, because SDL would otherwise settle for one that shows nothing.
func connect() error {
	err := errors.New("neither DISPLAY nor WAYLAND_DISPLAY is set")
	for _, driver := range [][2]string{{"DISPLAY", "x11"}, {"WAYLAND_DISPLAY", "wayland"}} {
		if os.Getenv(driver[0]) == "" {
			continue
		}
		name := C.CString(driver[1])
		code := C.SDL_VideoInit(name)
		C.free(unsafe.Pointer(name))
		if code == 0 {
			return nil
		}
		err = errors.New("the display " + os.Getenv(driver[0]) + " cannot be reached")
	}
	return err
}

func lastError() error { return errors.New(C.GoString(C.SDL_GetError())) }

// Close removes the window and frees its textures.
func (w *Window) Close() {
	if w.renderer != nil {
		C.SDL_DestroyRenderer(w.renderer)
	}
	if w.window != nil {
		C.SDL_DestroyWindow(w.window)
	}
	C.SDL_VideoQuit()
	C.SDL_Quit()
}

// Event is something that happened to the window.
type Event int

// The events that need more than a new drawing. After Lost, every texture has to be made again.
const (
	Nothing Event = C.nothing
	Lost    Event = C.lost
	Closed  Event = C.closed
	Pressed Event = C.pressed
)

// Keys that are not a character. The others are their lower-case character.
const (
	Escape      = C.SDLK_ESCAPE
	KeypadMinus = C.SDLK_KP_MINUS
	KeypadPlus  = C.SDLK_KP_PLUS
)

// Poll returns the next event without waiting, and for Pressed the key.
func (w *Window) Poll() (Event, rune) {
	var key C.int
	event := C.next_event(&key)
	return Event(event), rune(key)
}

// FullScreen reports whether the window covers the screen.
func (w *Window) FullScreen() bool {
	return C.SDL_GetWindowFlags(w.window)&C.SDL_WINDOW_FULLSCREEN != 0
}

// SetFullScreen covers the screen without changing its mode, or stops doing so.
func (w *Window) SetFullScreen(on bool) {
	var flags C.Uint32
	if on {
		flags = C.SDL_WINDOW_FULLSCREEN_DESKTOP
	}
	C.SDL_SetWindowFullscreen(w.window, flags)
}

// Bounds is the area to draw in, in pixels.
func (w *Window) Bounds() image.Rectangle {
	var width, height C.int
	C.SDL_GetRendererOutputSize(w.renderer, &width, &height)
	return image.Rect(0, 0, int(width), int(height))
}

// Fill paints a rectangle in an opaque colour.
func (w *Window) Fill(r image.Rectangle, c color.RGBA) {
	area := rect(r)
	C.SDL_SetRenderDrawColor(w.renderer, C.Uint8(c.R), C.Uint8(c.G), C.Uint8(c.B), 255)
	C.SDL_RenderFillRect(w.renderer, &area)
}

// Present shows what has been drawn, without waiting for the screen's refresh.
func (w *Window) Present() { C.SDL_RenderPresent(w.renderer) }

func rect(r image.Rectangle) C.SDL_Rect {
	return C.SDL_Rect{x: C.int(r.Min.X), y: C.int(r.Min.Y), w: C.int(r.Dx()), h: C.int(r.Dy())}
}
