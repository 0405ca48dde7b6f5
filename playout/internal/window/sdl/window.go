//go:build !nowindow

// Package sdl binds the part of SDL2 that the window needs. All calls must come from one goroutine,
// locked to its thread.
package sdl

/*
#cgo pkg-config: sdl2
#include <SDL.h>

// The rectangle is passed by value, because a Go pointer passed to C would escape to the heap.
static void fill(SDL_Renderer *renderer, SDL_Rect area, Uint8 r, Uint8 g, Uint8 b) {
	SDL_SetRenderDrawColor(renderer, r, g, b, 255);
	SDL_RenderFillRect(renderer, &area);
}

static void set_hints(void) {
	SDL_SetHint(SDL_HINT_NO_SIGNAL_HANDLERS, "1");
	SDL_SetHint(SDL_HINT_RENDER_VSYNC, "0");
	SDL_SetHint(SDL_HINT_RENDER_SCALE_QUALITY, "linear");
	SDL_SetHint(SDL_HINT_VIDEO_X11_NET_WM_BYPASS_COMPOSITOR, "0");
	// A click on Mute has to mute, even if another window had the keyboard.
	SDL_SetHint(SDL_HINT_MOUSE_FOCUS_CLICKTHROUGH, "1");
	// WebRTC video is BT.601 at every size, whereas SDL would assume BT.709 for HD.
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

// connect tries X11 and Wayland by name, because SDL would otherwise fall back to an offscreen driver.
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

// Density is the number of pixels to one of the desktop's units of length. It is above 1 on a HiDPI screen.
func (w *Window) Density() float64 {
	var width C.int
	C.SDL_GetWindowSize(w.window, &width, nil)
	return float64(max(w.Bounds().Dx(), 1)) / float64(max(width, 1))
}

// Fill paints a rectangle in an opaque colour.
func (w *Window) Fill(r image.Rectangle, c color.RGBA) {
	C.fill(w.renderer, rect(r), C.Uint8(c.R), C.Uint8(c.G), C.Uint8(c.B))
}

// Present shows what has been drawn, without waiting for the screen's refresh.
func (w *Window) Present() { C.SDL_RenderPresent(w.renderer) }

func rect(r image.Rectangle) C.SDL_Rect {
	return C.SDL_Rect{x: C.int(r.Min.X), y: C.int(r.Min.Y), w: C.int(r.Dx()), h: C.int(r.Dy())}
}
