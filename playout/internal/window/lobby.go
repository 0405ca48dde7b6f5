//go:build !nowindow

package window

import (
	"image"
	"image/color"
	"image/draw"

	"rsc.io/qr"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/playout/internal/window/label"
	"github.com/confer-rtc/confer/playout/internal/window/layout"
	"github.com/confer-rtc/confer/playout/internal/window/sdl"
)

// quietZone is the white margin of a QR code, in modules.
const quietZone = 3

// qrCode is the invite as a texture, with a whole number of pixels to a module.
type qrCode struct {
	link    string
	room    int
	texture sdl.Texture
}

func (c *qrCode) free() {
	c.texture.Free()
	*c = qrCode{}
}

// qr returns an empty texture if no code that could be scanned fits in a square of side room.
func (x *textures) qr(link string, room int) sdl.Texture {
	if x.code.link == link && x.code.room == room {
		return x.code.texture
	}
	x.code.free()
	x.code.link, x.code.room = link, room
	code, err := qr.Encode(link, qr.L)
	if err != nil {
		return sdl.Texture{}
	}
	side := code.Size + 2*quietZone
	if module := room / side; module >= 2 {
		m := image.NewNRGBA(image.Rect(0, 0, side*module, side*module))
		draw.Draw(m, m.Rect, image.White, image.Point{}, draw.Src)
		for y := range m.Rect.Dy() {
			for x := range m.Rect.Dx() {
				if code.Black(x/module-quietZone, y/module-quietZone) {
					m.SetNRGBA(x, y, color.NRGBA{A: 255})
				}
			}
		}
		x.code.texture = x.surface.LoadImage(m)
	}
	return x.code.texture
}

// addLobby fills the stage while nobody else is in the call: the self view, and the invite or the reason to wait.
func (s *scene) addLobby(area image.Rectangle) {
	self, showSelf := s.self()
	showSelf = showSelf && s.corner != selfViewHidden
	cell := area
	// The invite is hidden during a screen share, which would show it to watchers who were not given it.
	invite := s.view.Invite != "" && !s.view.Self.Sharing
	if invite || s.view.Waiting != "" {
		// The invite comes first where there is no room for both.
		if showSelf = showSelf && (!invite || max(area.Dx()*2/3, area.Dy()) > 28*s.em); showSelf {
			cell, area = layout.Split(area, s.videos[self.ID].Size, 36)
		}
		if area = area.Inset(s.em / 4); invite {
			s.addInvite(area)
		} else {
			s.addWaiting(area)
		}
	}
	if showSelf {
		s.addTile(self, cell.Inset(s.em/4), 0)
	}
}

// addWaiting says why the user is not in the call, and adds a Rejoin button if that command is offered.
func (s *scene) addWaiting(area image.Rectangle) {
	line, button := s.text(s.view.Waiting, area.Dx()), s.text("Rejoin the call", area.Dx())
	line.Size, line.Tight, button.Background = s.em*5/4, true, accent
	below := 0
	if s.view.Offers(control.Rejoin) {
		below = s.em + button.Height()
	}
	if len(s.fonts.Wrap(line))*line.Height()+below > area.Dy() {
		line.Size = s.minTextSize
	}
	rows := s.fonts.Wrap(line)
	area = layout.Centre(area, image.Pt(area.Dx(), min(len(rows)*line.Height()+below, area.Dy())))
	last := cutBottom(&area, below)
	if s.addCentred(rows, area); last.Dy() >= button.Height() {
		if !s.typing {
			button.Key = string(keyRejoin)
		}
		s.button(button, image.Pt(last.Min.X+(last.Dx()-s.fonts.Width(button))/2, last.Max.Y-button.Height()), action{key: keyRejoin, id: 1})
	}
}

// addCentred places as many rows as fit in area, from its top.
func (s *scene) addCentred(rows []label.Label, area image.Rectangle) {
	for _, row := range rows {
		if area.Dy() >= row.Height() {
			area.Min.Y = s.place(row, image.Pt(area.Min.X+(area.Dx()-s.fonts.Width(row))/2, area.Min.Y)).Max.Y
		}
	}
}

// addInvite puts the QR code beside the text in a wide, low area, and otherwise above it.
func (s *scene) addInvite(area image.Rectangle) {
	gap, beside := s.em/2, 2*area.Dx() > 3*area.Dy() && area.Dy() < 30*s.em
	var code sdl.Texture
	words := layout.Centre(area, image.Pt(min(area.Dx(), 30*s.em), area.Dy()))
	if beside {
		code = s.qr(s.view.Invite, min(area.Dy(), area.Dx()/2))
		words = layout.Centre(area, image.Pt(min(area.Dx(), code.Size.X+30*s.em), area.Dy()))
		words.Min.X += code.Size.X + gap
	}
	title, link, button := s.text("Invite someone", words.Dx()), s.text(s.view.Invite, words.Dx()), s.text("Copy the link", words.Dx())
	if s.view.Room != "" {
		title.Text += " to " + s.view.Room
	}
	title.Size, link.Tight, link.Color, button.Background = s.em*9/8, true, dim, accent
	if !s.typing {
		button.Key = string(keyCopy)
	}
	rows := append([]label.Label{title}, s.fonts.Wrap(link)...)
	height := title.Height() + (len(rows)-1)*link.Height() + gap + button.Height()
	if height > words.Dy() || !beside && height > words.Dy()*2/3 { // part of a link would be of no use
		rows, height = rows[:1], title.Height()+gap+button.Height()
	}

	var square image.Rectangle
	if beside {
		square = layout.Centre(image.Rect(words.Min.X-gap-code.Size.X, area.Min.Y, words.Min.X-gap, area.Max.Y), code.Size)
		words = layout.Centre(words, image.Pt(words.Dx(), min(height, words.Dy())))
	} else {
		code = s.qr(s.view.Invite, min(area.Dx(), area.Dy()-height, 20*s.em))
		words = layout.Centre(words, image.Pt(words.Dx(), min(code.Size.Y+height, words.Dy())))
		square = layout.Centre(image.Rect(words.Min.X, words.Min.Y, words.Max.X, words.Min.Y+code.Size.Y), code.Size)
		words.Min.Y = square.Max.Y
	}
	s.ops = append(s.ops, drawOp{area: square, texture: code})
	// A click anywhere on the code or the link copies it too.
	click := action{key: keyCopy, id: 1}
	s.targets = append(s.targets, target{square, click}, target{words, click})
	if last := cutBottom(&words, button.Height()); last.Dy() == button.Height() {
		s.addCentred(rows, words)
		s.button(button, layout.Centre(last, image.Pt(s.fonts.Width(button), last.Dy())).Min, click)
	}
}

func (s *scene) copyInvite() {
	if s.view.Invite == "" {
		return
	}
	if err := s.surface.Copy(s.view.Invite); err != nil {
		s.notify("the clipboard did not take the link ("+err.Error()+"): copy it from the terminal", true)
	} else {
		s.notify("The link is on the clipboard.", false)
	}
}
