//go:build !nowindow

package playout

import (
	"cmp"
	"image"
	"image/color"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/label"
	"github.com/confer-rtc/confer/playout/internal/sdl"
)

var (
	backdrop = color.RGBA{17, 19, 23, 255}
	card     = color.RGBA{36, 40, 48, 255}
	speaking = color.RGBA{64, 208, 128, 255}
	bright   = color.NRGBA{244, 246, 248, 255}
	dim      = color.NRGBA{168, 176, 188, 255}
	warning  = color.NRGBA{255, 99, 99, 255}
	smoke    = color.NRGBA{12, 14, 18, 190}
	// The plates of buttons: at rest, for something that is on, and for something that is off or final.
	plain  = color.NRGBA{52, 58, 70, 255}
	accent = color.NRGBA{38, 98, 208, 255}
	alarm  = color.NRGBA{186, 44, 44, 255}
)

// scene is what the window shows. It is composed when anything but a picture's content changes, and
// painted for every picture. From the top it has a knock, the stage, the latest lines, the entry, an alert, a
// question and the bar. None of them lies over another, so that no hands are covered.
type scene struct {
	*textures
	front *front
	shown func(int, media.Size)

	tiles  []Tile
	status string
	news
	stage
	chat
	pointing
	guard control.Guard
	// dismissed is the alert that the person has closed.
	dismissed string

	// em is the height of letters, which every other measure follows. least is the lowest that can be read.
	em, least int
	pieces    []piece
	targets   []target
	// expires is when something that is shown should go, or zero.
	expires time.Time
}

// piece is a texture, or else a rectangle of one colour.
type piece struct {
	area     image.Rectangle
	texture  sdl.Texture
	mirrored bool
	fill     color.RGBA
}

func (s *scene) paint() {
	for i := range s.pieces {
		if p := &s.pieces[i]; p.fill.A > 0 {
			s.surface.Fill(p.area, p.fill)
		} else {
			s.surface.Draw(p.texture, p.area, p.mirrored)
		}
	}
	s.surface.Present()
}

func (s *scene) takeNews() bool {
	n, changed := s.front.take()
	if !changed {
		return false
	}
	s.news = n
	for _, f := range slices.Backward(n.failures) {
		if f.key == sdl.Enter {
			s.entry.restore(f.Argument)
		}
	}
	for _, f := range n.failures {
		s.remark(f.err.Error(), true)
	}
	return true
}

func (s *scene) compose(now time.Time) {
	if s.composeOnce(now); s.hover() { // something else has come under the pointer
		s.slidAt = now
		s.composeOnce(now)
	}
}

func (s *scene) composeOnce(now time.Time) {
	s.pieces, s.targets, s.expires = s.pieces[:0], s.targets[:0], time.Time{}
	whole, density := s.surface.Bounds(), s.surface.Density()
	s.least = int(11 * density)
	s.em = min(max(min(whole.Dx()/80, whole.Dy()/45), int(12*density)), int(40*density))
	s.fill(whole, backdrop)

	area := whole.Inset(s.em / 4)
	tip, tipArea := s.addBar(&area)
	s.followPin()
	s.reportShown(area)
	asking := s.addQuestion(&area)
	s.addKnock(&area)
	s.addAlert(&area)
	s.addChat(&area, now)
	s.addStage(area)
	if tip.Text != "" && !asking { // it would cover the answers
		width := s.fonts.Width(tip)
		s.place(tip, image.Pt(max(0, min((tipArea.Min.X+tipArea.Max.X-width)/2, whole.Max.X-width)), tipArea.Min.Y-tip.Height()-s.em/6))
	}
	s.sweep()
}

// expireAt has the scene composed again at that time, if not before.
func (s *scene) expireAt(at time.Time) {
	if s.expires.IsZero() || at.Before(s.expires) {
		s.expires = at
	}
}

// text is a label in the letters of the bar and the chat.
func (s *scene) text(text string, room int) label.Label {
	return label.Label{Text: text, Size: max(s.em*7/8, s.least), MaxWidth: room, Ink: bright}
}

// cutBottom takes a strip off area.
func cutBottom(area *image.Rectangle, height int) image.Rectangle {
	strip := *area
	area.Max.Y = max(area.Min.Y, area.Max.Y-height)
	strip.Min.Y = area.Max.Y
	return strip
}

func (s *scene) fill(area image.Rectangle, c color.RGBA) {
	s.pieces = append(s.pieces, piece{area: area, fill: c})
}

// place returns the area that the label takes.
func (s *scene) place(l label.Label, corner image.Point) image.Rectangle {
	t := s.label(l)
	area := image.Rectangle{corner, corner.Add(t.Size)}
	s.pieces = append(s.pieces, piece{area: area, texture: t})
	return area
}

// button places a label that does something when it is clicked. It lightens under the pointer, darkens
// while it is held, and is faint until its command is done.
func (s *scene) button(l label.Label, corner image.Point, a action) image.Rectangle {
	l.Plate = cmp.Or(l.Plate, plain)
	if a == s.hovered && a == s.held {
		l.Plate = mix(l.Plate, 0)
	} else if a == s.hovered {
		l.Plate = mix(l.Plate, 255)
	}
	if slices.Contains(s.pending, a.key) {
		l.Ink.A /= 2
	}
	area := s.place(l, corner)
	s.targets = append(s.targets, target{area, a})
	return area
}

// mix moves a colour a fifth of the way to a grey.
func mix(c color.NRGBA, grey int) color.NRGBA {
	part := func(v uint8) uint8 { return uint8((4*int(v) + grey) / 5) }
	return color.NRGBA{part(c.R), part(c.G), part(c.B), c.A}
}
