//go:build !nowindow

package playout

import (
	"image"
	"image/color"
	"strings"
	"unicode"

	"github.com/confer-rtc/confer/playout/internal/label"
	"github.com/confer-rtc/confer/playout/internal/sdl"
)

var (
	backdrop = color.RGBA{17, 19, 23, 255}
	card     = color.RGBA{36, 40, 48, 255}
	speaking = color.RGBA{64, 208, 128, 255}
	bright   = color.NRGBA{244, 246, 248, 255}
	dim      = color.NRGBA{168, 176, 188, 255}
	smoke    = color.NRGBA{12, 14, 18, 190}
	discs    = []color.NRGBA{{62, 99, 190, 255}, {146, 80, 170, 255}, {24, 128, 128, 255}, {176, 96, 48, 255}}
)

// scene draws the call: the others in a grid, the self view in a corner, and a bar below.
type scene struct {
	textures
	// em is the height of letters, which every other measure follows.
	em int
}

func newScene(surface *sdl.Window) *scene {
	return &scene{textures: newTextures(surface)}
}

func (s *scene) draw(tiles []Tile, status string) {
	stage := s.surface.Bounds()
	s.em = min(max(min(stage.Dx()/80, stage.Dy()/45), 12), 40)
	s.surface.Fill(stage, backdrop)
	bar := stage
	stage.Max.Y -= label.Height(s.em) + s.em/2
	bar.Min.Y = stage.Max.Y

	var room [8]Tile
	var self Tile
	others := room[:0]
	for _, t := range tiles {
		if t.Self {
			self = t
		} else {
			others = append(others, t)
		}
	}
	alone := len(others) == 0
	if alone && self.Self {
		others = append(others, self)
	}
	stage = stage.Inset(s.em / 4)
	for i, cell := range grid(stage, len(others)) {
		s.drawTile(others[i], cell.Inset(s.em/4), s.em)
	}
	if !alone && self.Self {
		size := image.Pt(max(stage.Dx()/5, 8*s.em), stage.Dy()/4)
		corner := stage.Max.Sub(image.Pt(s.em, s.em))
		inset := fit(image.Rectangle{Max: size}, s.pictures[self.ID].Size)
		inset = inset.Add(corner.Sub(inset.Max))
		s.surface.Fill(inset.Inset(-2), backdrop)
		s.drawTile(self, inset, max(s.em*4/5, 11))
	}
	s.drawBar(bar, self, status)
	s.surface.Present()
	s.endDrawing()
}

// fit centres a picture of the given proportions in area. With none, it takes those of a wide camera.
func fit(area image.Rectangle, picture image.Point) image.Rectangle {
	if picture == (image.Point{}) {
		picture = image.Pt(16, 9)
	}
	size := image.Pt(min(area.Dx(), area.Dy()*picture.X/picture.Y), min(area.Dy(), area.Dx()*picture.Y/picture.X))
	return image.Rectangle{Max: size}.Add(area.Min.Add(area.Size().Sub(size).Div(2)))
}

func (s *scene) drawTile(t Tile, cell image.Rectangle, em int) {
	picture, live := s.pictures[t.ID]
	area := fit(cell, picture.Size)
	if t.Speaking && !t.Muted {
		s.surface.Fill(area.Inset(-s.em/5), speaking)
	}
	if live {
		s.surface.Draw(picture, area, t.Self)
	} else {
		s.surface.Fill(area, card)
		disc := s.label(label.Label{Text: initial(t.Name), Size: max(area.Dy()/7, 1), MaxWidth: area.Dx(), Round: true,
			Ink: bright, Plate: discs[uint(t.ID)%uint(len(discs))]})
		s.place(disc, area.Min.Add(area.Size().Sub(disc.Size).Div(2)))
	}

	inner := area.Inset(em / 2)
	tag := func(mark label.Mark, text string) sdl.Texture {
		return s.label(label.Label{Mark: mark, Text: text, Size: em, MaxWidth: inner.Dx(), Ink: bright, Plate: smoke})
	}
	name, mark := t.Name, label.NoMark
	if t.Self {
		name = "You"
	}
	if t.Muted {
		mark = label.Muted
	}
	s.place(tag(mark, name), image.Pt(inner.Min.X, inner.Max.Y-label.Height(em)))
	corner := inner.Min
	if t.Recording {
		corner.X += s.place(tag(label.Recording, "Recording"), corner) + em/2
	}
	if t.CameraOff && inner.Max.X-corner.X > 20*em {
		s.place(tag(label.CameraOff, "Camera off"), corner)
	}
}

func initial(name string) string {
	for _, r := range name {
		if unicode.In(r, unicode.L, unicode.N) {
			return strings.ToUpper(string(r))
		}
	}
	return ""
}

// drawBar puts the status on the left, and on the right as many hints as there is room for.
func (s *scene) drawBar(bar image.Rectangle, self Tile, status string) {
	hints := [...][2]string{{"m", "Mute"}, {"c", "Camera off"}, {"q", "Quit"}, {"f", "Full screen"}, {"− +", "Frame rate"}}
	if self.Muted {
		hints[0][1] = "Unmute"
	}
	if self.CameraOff {
		hints[1][1] = "Camera on"
	}
	if s.surface.FullScreen() {
		hints[3] = [2]string{"Esc", "Leave full screen"}
	}
	size := max(s.em*7/8, 11)
	at := image.Pt(bar.Min.X+s.em/2, bar.Min.Y+(bar.Dy()-label.Height(size))/2-s.em/8)
	right := bar.Max.X - s.em/2
	at.X += s.place(s.label(label.Label{Text: status, Size: size, MaxWidth: right - at.X, Ink: bright}), at)

	shown := make([]sdl.Texture, 0, len(hints))
	for _, hint := range hints {
		t := s.label(label.Label{Key: hint[0], Text: hint[1], Size: size, MaxWidth: 20 * size, Ink: dim})
		if right-t.Size.X < at.X {
			break
		}
		shown, right = append(shown, t), right-t.Size.X
	}
	at.X = right
	for _, t := range shown {
		at.X += s.place(t, at)
	}
}

// place draws t at its own size, and returns its width.
func (s *scene) place(t sdl.Texture, corner image.Point) int {
	s.surface.Draw(t, image.Rectangle{corner, corner.Add(t.Size)}, false)
	return t.Size.X
}
