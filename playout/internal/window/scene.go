//go:build !nowindow

package window

import (
	"cmp"
	"image"
	"image/color"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/playout/internal/window/label"
	"github.com/confer-rtc/confer/playout/internal/window/layout"
	"github.com/confer-rtc/confer/playout/internal/window/sdl"
)

var (
	backdrop = color.RGBA{17, 19, 23, 255}
	card     = color.RGBA{36, 40, 48, 255}
	speaking = color.RGBA{64, 208, 128, 255}
	bright   = color.NRGBA{244, 246, 248, 255}
	dim      = color.NRGBA{168, 176, 188, 255}
	warning  = color.NRGBA{255, 99, 99, 255}
	scrim    = color.NRGBA{12, 14, 18, 190}
	// Button backgrounds: the default, for something that is on, and for something that is off or cannot be undone.
	neutral = color.NRGBA{52, 58, 70, 255}
	accent  = color.NRGBA{38, 98, 208, 255}
	alarm   = color.NRGBA{186, 44, 44, 255}
)

// scene is the window's contents. It is composed when the layout or any text changes, and painted for every video
// frame. From the top it has a knock, the stage, the toasts, the chat entry, an alert, a confirmation and the toolbar.
// These never overlap, so that a signer's hands are never covered.
type scene struct {
	*textures
	client *client

	tiles  []layout.Tile
	status string
	callState
	stage
	chat
	mouse
	guard control.Guard
	// dismissed is the text of the alert that the user has closed.
	dismissed string

	// em is the font size in pixels, which all other sizes scale with. minTextSize is the smallest legible one.
	em, minTextSize int
	ops             []drawOp
	targets         []target
	// expires is when a toast or a confirmation times out, or zero if none is shown.
	expires time.Time
}

// drawOp fills an area with a colour or, if the colour is zero, with a texture.
type drawOp struct {
	area     image.Rectangle
	texture  sdl.Texture
	mirrored bool
	fill     color.RGBA
}

func (s *scene) paint() {
	for i := range s.ops {
		if p := &s.ops[i]; p.fill.A > 0 {
			s.surface.Fill(p.area, p.fill)
		} else {
			s.surface.Draw(p.texture, p.area, p.mirrored)
		}
	}
	s.surface.Present()
}

func (s *scene) takeCallState() bool {
	n, changed := s.client.take()
	if !changed {
		return false
	}
	s.callState = n
	for _, f := range slices.Backward(n.failures) {
		if f.key == sdl.Enter {
			s.entry.restore(f.Argument)
		}
	}
	for _, f := range n.failures {
		s.notify(f.err.Error(), true)
	}
	return true
}

func (s *scene) compose(now time.Time) {
	if s.composeOnce(now); s.hover() { // the new layout has put another target under the pointer
		s.hoverShiftedAt = now
		s.composeOnce(now)
	}
}

func (s *scene) composeOnce(now time.Time) {
	s.ops, s.targets, s.expires = s.ops[:0], s.targets[:0], time.Time{}
	whole, density := s.surface.Bounds(), s.surface.Density()
	s.minTextSize = int(11 * density)
	s.em = min(max(min(whole.Dx()/80, whole.Dy()/45), int(12*density)), int(40*density))
	s.fill(whole, backdrop)

	area := whole.Inset(s.em / 4)
	tip, tipArea := s.addToolbar(&area)
	s.followPin()
	s.reportShown(area)
	asking := s.addQuestion(&area)
	s.addKnock(&area)
	s.addAlert(&area)
	s.addChat(&area, now)
	s.addStage(area)
	if tip.Text != "" && !asking { // the tooltip would cover the confirmation's buttons
		width := s.fonts.Width(tip)
		s.place(tip, image.Pt(max(0, min((tipArea.Min.X+tipArea.Max.X-width)/2, whole.Max.X-width)), tipArea.Min.Y-tip.Height()-s.em/6))
	}
	s.labels.Sweep()
	s.fonts.Sweep()
}

// expireAt has the scene composed again no later than at.
func (s *scene) expireAt(at time.Time) {
	if s.expires.IsZero() || at.Before(s.expires) {
		s.expires = at
	}
}

// text returns a label in the default style, at most room pixels wide.
func (s *scene) text(text string, room int) label.Label {
	return label.Label{Text: text, Size: max(s.em*7/8, s.minTextSize), MaxWidth: room, Color: bright}
}

// cutBottom takes a strip off area.
func cutBottom(area *image.Rectangle, height int) image.Rectangle {
	strip := *area
	area.Max.Y = max(area.Min.Y, area.Max.Y-height)
	strip.Min.Y = area.Max.Y
	return strip
}

func (s *scene) fill(area image.Rectangle, c color.RGBA) {
	s.ops = append(s.ops, drawOp{area: area, fill: c})
}

// place adds a label with its top left at corner, and returns the area that it covers.
func (s *scene) place(l label.Label, corner image.Point) image.Rectangle {
	t := s.label(l)
	area := image.Rectangle{corner, corner.Add(t.Size)}
	s.ops = append(s.ops, drawOp{area: area, texture: t})
	return area
}

// button adds a clickable label. It is lighter under the pointer, darker while pressed, and faint while its
// command is pending.
func (s *scene) button(l label.Label, corner image.Point, a action) image.Rectangle {
	l.Background = cmp.Or(l.Background, neutral)
	if a == s.hovered && a == s.pressed {
		l.Background = mix(l.Background, 0)
	} else if a == s.hovered {
		l.Background = mix(l.Background, 255)
	}
	if slices.Contains(s.pending, a.key) {
		l.Color.A /= 2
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
