//go:build !nowindow

package window

import (
	"image"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
	"github.com/confer-rtc/confer/playout/internal/window/sdl"
)

// downscaled is a screen share, averaged down to the size of its tile. The renderer's own scaling skips pixels,
// which loses strokes of small text.
type downscaled struct {
	whole   *media.Frame // kept for resizing, because a still screen sends no further frames
	texture sdl.Texture  // empty while the tile is no smaller than the screen
	pool    media.Pool
}

// take keeps a reference to a new frame.
func (r *downscaled) take(surface *sdl.Window, f *media.Frame) {
	if r.whole != nil {
		r.whole.Release()
	}
	if r.whole = f.Hold(); r.texture.Size != (image.Point{}) {
		r.draw(surface, r.texture.Size)
	}
}

// fit scales to a tile's size, and reports false if the frame is no larger than that.
func (r *downscaled) fit(surface *sdl.Window, size image.Point) bool {
	if size.X >= r.whole.Width || size.X < 1 || size.Y < 1 {
		r.texture.Free()
	} else if size != r.texture.Size {
		r.draw(surface, size)
	}
	return r.texture.Size != image.Point{}
}

func (r *downscaled) draw(surface *sdl.Window, size image.Point) {
	small := r.pool.I420(media.Size{Width: size.X, Height: size.Y})
	defer small.Release()
	yuv.Scale(small, r.whole)
	surface.LoadFrame(&r.texture, small)
}

func (r *downscaled) free() {
	r.whole.Release()
	r.texture.Free()
}
