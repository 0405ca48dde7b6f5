//go:build !nowindow

package playout

import (
	"image"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
	"github.com/confer-rtc/confer/playout/internal/sdl"
)

// reduced is a shared screen at the size of its tile. The renderer would skip pixels, and with them strokes of letters.
type reduced struct {
	whole   *media.Frame // kept for the next size, because a still screen does not come again
	texture sdl.Texture  // empty while the tile is no smaller than the screen
	pool    media.Pool
}

// take keeps a reference to a new picture.
func (r *reduced) take(surface *sdl.Window, f *media.Frame) {
	release(r.whole)
	if r.whole = f.Hold(); r.texture.Size != (image.Point{}) {
		r.draw(surface, r.texture.Size)
	}
}

// fit reports whether the texture is to be shown in a tile of that size.
func (r *reduced) fit(surface *sdl.Window, size image.Point) bool {
	if size.X >= r.whole.Width || size.X < 1 || size.Y < 1 {
		r.texture.Free()
	} else if size != r.texture.Size {
		r.draw(surface, size)
	}
	return r.texture.Size != image.Point{}
}

func (r *reduced) draw(surface *sdl.Window, size image.Point) {
	small := r.pool.Picture(media.Size{Width: size.X, Height: size.Y})
	defer small.Release()
	yuv.Scale(small, r.whole)
	surface.LoadFrame(&r.texture, small)
}

func (r *reduced) free() {
	release(r.whole)
	r.texture.Free()
}
