//go:build !nowindow

package window

import (
	"slices"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/window/label"
	"github.com/confer-rtc/confer/playout/internal/window/layout"
	"github.com/confer-rtc/confer/playout/internal/window/sdl"
)

// textures holds the video frames and labels that are loaded into the renderer, for as long as they are shown.
type textures struct {
	surface *sdl.Window
	fonts   *label.Fonts
	code    qrCode
	videos  map[int]sdl.Texture
	shares  map[int]*downscaled // for the videos that are screen shares
	labels  label.Cache[label.Label, sdl.Texture]
}

func newTextures(surface *sdl.Window) *textures {
	x := &textures{surface: surface, fonts: label.NewFonts(), videos: map[int]sdl.Texture{}, shares: map[int]*downscaled{}}
	x.labels.Free = func(t sdl.Texture) { t.Free() }
	return x
}

// forget frees every texture. It must not be called during a composition.
func (x *textures) forget() {
	for id := range x.videos {
		x.drop(id)
	}
	x.code.free()
	x.labels.Clear()
}

// load moves the frames into their textures. It reports whether any has changed size, which replaces the texture.
func (x *textures) load(newFrames map[int]*media.Frame, tiles []layout.Tile) (resized bool) {
	for id, f := range newFrames {
		t := x.videos[id]
		was := t.Size
		x.surface.LoadFrame(&t, f)
		x.videos[id], resized = t, resized || t.Size != was
		if x.shares[id] == nil && slices.ContainsFunc(tiles, func(o layout.Tile) bool { return o.ID == id && o.Screen }) {
			x.shares[id] = new(downscaled)
		}
		if screen := x.shares[id]; screen != nil {
			screen.take(x.surface, f)
		}
		f.Release()
	}
	clear(newFrames)
	return resized
}

// prune drops the video of tiles that have gone or been switched off. An idle screen share keeps a frame that
// arrived before its sharing flag, unless the share has only just stopped.
func (x *textures) prune(tiles, before []layout.Tile) {
	for id := range x.videos {
		wasOn := slices.ContainsFunc(before, func(o layout.Tile) bool { return o.ID == id && !o.CameraOff })
		i := slices.IndexFunc(tiles, func(o layout.Tile) bool { return o.ID == id })
		if i < 0 || tiles[i].CameraOff && (!tiles[i].IdleShare() || wasOn) {
			x.drop(id)
		}
	}
}

func (x *textures) drop(id int) {
	t := x.videos[id]
	t.Free()
	if screen := x.shares[id]; screen != nil {
		screen.free()
	}
	delete(x.videos, id)
	delete(x.shares, id)
}

func (x *textures) label(l label.Label) sdl.Texture {
	return x.labels.Get(l, func(l label.Label) sdl.Texture { return x.surface.LoadImage(x.fonts.Draw(l)) })
}
