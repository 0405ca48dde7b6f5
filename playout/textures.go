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
	code     qrCode
	pictures map[int]sdl.Texture
	screens  map[int]*reduced // of the pictures that are screens
	// labels were used in this composition, and earlier in the one before.
	labels, earlier map[label.Label]sdl.Texture
}

func newTextures(surface *sdl.Window) *textures {
	return &textures{surface: surface, pictures: map[int]sdl.Texture{}, screens: map[int]*reduced{},
		labels: map[label.Label]sdl.Texture{}, earlier: map[label.Label]sdl.Texture{}}
}

func freeAll[K comparable](all map[K]sdl.Texture) {
	for _, t := range all {
		t.Free()
	}
	clear(all)
}

// forget frees every texture. It comes between compositions.
func (x *textures) forget() {
	for id := range x.pictures {
		x.drop(id)
	}
	x.code.free()
	freeAll(x.earlier)
}

func (x *textures) close() {
	x.forget()
	x.fonts.Close()
}

// load empties fresh into the textures, and reports whether any has changed its size, and so is a new one.
func (x *textures) load(fresh map[int]*media.Frame, tiles []Tile) (resized bool) {
	for id, f := range fresh {
		t := x.pictures[id]
		was := t.Size
		x.surface.LoadFrame(&t, f)
		x.pictures[id], resized = t, resized || t.Size != was
		if x.screens[id] == nil && slices.ContainsFunc(tiles, func(o Tile) bool { return o.ID == id && o.Screen }) {
			x.screens[id] = new(reduced)
		}
		if screen := x.screens[id]; screen != nil {
			screen.take(x.surface, f)
		}
		f.Release()
	}
	clear(fresh)
	return resized
}

// prune drops the pictures of those who have left or gone dark since the tiles were as before.
func (x *textures) prune(tiles, before []Tile) {
	for id := range x.pictures {
		early := func(o Tile) bool { return o.unshared() && !slices.ContainsFunc(before, lit(id)) }
		i := slices.IndexFunc(tiles, func(o Tile) bool { return o.ID == id })
		if i < 0 || tiles[i].CameraOff && !early(tiles[i]) {
			x.drop(id)
		}
	}
}

func (x *textures) drop(id int) {
	t := x.pictures[id]
	t.Free()
	if screen := x.screens[id]; screen != nil {
		screen.free()
	}
	delete(x.pictures, id)
	delete(x.screens, id)
}

func lit(id int) func(Tile) bool {
	return func(t Tile) bool { return t.ID == id && !t.CameraOff }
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

// sweep frees the labels that this composition did not use.
func (x *textures) sweep() {
	freeAll(x.earlier)
	x.labels, x.earlier = x.earlier, x.labels
}
