//go:build !nowindow

package playout

import (
	"slices"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/label"
	"github.com/confer-rtc/confer/playout/internal/sdl"
)

// textures keeps the pictures and labels that the renderer holds, for as long as they are shown.
type textures struct {
	surface  *sdl.Window
	fonts    label.Fonts
	pictures map[int]sdl.Texture
	// labels were used in this drawing, and earlier in the one before.
	labels, earlier map[label.Label]sdl.Texture
}

func newTextures(surface *sdl.Window) textures {
	return textures{surface: surface, pictures: map[int]sdl.Texture{},
		labels: map[label.Label]sdl.Texture{}, earlier: map[label.Label]sdl.Texture{}}
}

func freeAll[K comparable](all map[K]sdl.Texture) {
	for _, t := range all {
		t.Free()
	}
	clear(all)
}

// forget frees every texture. It comes between drawings.
func (x *textures) forget() {
	freeAll(x.pictures)
	freeAll(x.earlier)
}

func (x *textures) close() {
	x.forget()
	x.fonts.Close()
}

// load empties fresh into the textures, and drops the pictures of those who have left or gone dark.
func (x *textures) load(fresh map[int]*media.Frame, tiles []Tile) {
	for id, f := range fresh {
		t := x.pictures[id]
		x.surface.LoadFrame(&t, f)
		x.pictures[id] = t
		f.Release()
	}
	clear(fresh)
	for id, t := range x.pictures {
		if !slices.ContainsFunc(tiles, func(o Tile) bool { return o.ID == id && !o.CameraOff }) {
			t.Free()
			delete(x.pictures, id)
		}
	}
}

func (x *textures) label(l label.Label) sdl.Texture {
	t, ok := x.labels[l]
	if ok {
		return t
	}
	if t, ok = x.earlier[l]; !ok {
		t = x.surface.LoadImage(x.fonts.Draw(l))
	}
	delete(x.earlier, l)
	x.labels[l] = t
	return t
}

// endDrawing frees the labels that this drawing did not use.
func (x *textures) endDrawing() {
	freeAll(x.earlier)
	x.labels, x.earlier = x.earlier, x.labels
}
