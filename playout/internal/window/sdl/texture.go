//go:build !nowindow

package sdl

/*
#include <SDL.h>

static void draw(SDL_Renderer *renderer, SDL_Texture *texture, SDL_Rect area, _Bool mirrored) {
	if (mirrored) SDL_RenderCopyEx(renderer, texture, NULL, &area, 0, NULL, SDL_FLIP_HORIZONTAL);
	else SDL_RenderCopy(renderer, texture, NULL, &area);
}
*/
import "C"

import (
	"image"
	"unsafe"

	"github.com/confer-rtc/confer/internal/media"
)

// Texture is an image that the renderer holds. It is empty if it is the zero value, or if the renderer could not make it.
type Texture struct {
	texture *C.SDL_Texture
	// Size is zero while it is empty.
	Size image.Point
}

// Free empties the texture.
func (t *Texture) Free() {
	if t.texture != nil {
		C.SDL_DestroyTexture(t.texture)
	}
	*t = Texture{}
}

func (w *Window) create(t *Texture, format C.Uint32, size image.Point) {
	t.Free()
	if t.texture = C.SDL_CreateTexture(w.renderer, format, C.SDL_TEXTUREACCESS_STREAMING, C.int(size.X), C.int(size.Y)); t.texture != nil {
		t.Size = size
	}
}

// LoadFrame copies an I420 frame into t.
func (w *Window) LoadFrame(t *Texture, f *media.Frame) {
	if size := image.Pt(f.Width, f.Height); t.Size != size {
		w.create(t, C.SDL_PIXELFORMAT_IYUV, size)
	}
	if t.texture != nil {
		y, u, v := f.Planes()
		half := C.int(f.Chroma().Width)
		C.SDL_UpdateYUVTexture(t.texture, nil, (*C.Uint8)(&y[0]), C.int(f.Width), (*C.Uint8)(&u[0]), half, (*C.Uint8)(&v[0]), half)
	}
}

// LoadImage returns a texture that is drawn with the image's transparency.
func (w *Window) LoadImage(m *image.NRGBA) (t Texture) {
	if w.create(&t, C.SDL_PIXELFORMAT_RGBA32, m.Rect.Size()); t.texture != nil {
		C.SDL_SetTextureBlendMode(t.texture, C.SDL_BLENDMODE_BLEND)
		C.SDL_UpdateTexture(t.texture, nil, unsafe.Pointer(&m.Pix[0]), C.int(m.Stride))
	}
	return t
}

// Draw scales t to fill r.
func (w *Window) Draw(t Texture, r image.Rectangle, mirrored bool) {
	if t.texture != nil {
		C.draw(w.renderer, t.texture, rect(r), C._Bool(mirrored))
	}
}
