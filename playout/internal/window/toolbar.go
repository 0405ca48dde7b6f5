//go:build !nowindow

package window

import (
	"cmp"
	"fmt"
	"image"
	"image/color"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/playout/internal/window/label"
)

// toolbarButton is one button of the toolbar. tip is its tooltip, and defaults to its text.
type toolbarButton struct {
	action
	icon       label.Icon
	text, tip  string
	background color.NRGBA
}

var (
	// verbButtons are shown while their verbs are offered.
	verbButtons = []toolbarButton{
		{action{key: keyRejoin, verb: control.Rejoin}, label.Door, "Rejoin", "Rejoin the call", accent},
		{action{key: keyMute, verb: control.Mute}, label.Microphone, "Mute", "", neutral},
		{action{key: keyMute, verb: control.Unmute}, label.Muted, "Unmute", "", alarm},
		{action{key: keyCamera, verb: control.CameraOff}, label.Camera, "Camera off", "Turn the camera off", neutral},
		{action{key: keyCamera, verb: control.CameraOn}, label.CameraOff, "Camera on", "Turn the camera on", alarm},
		{action{key: keyShare, verb: control.Share}, label.Screen, "Share", "Share your screen", neutral},
		{action{key: keyShare, verb: control.Unshare}, label.Screen, "Stop sharing", "", accent},
		{action{key: keySlower, verb: control.Slower}, label.Minus, "", "Send fewer frames a second", neutral},
		{action{key: keyFaster, verb: control.Faster}, label.Plus, "", "Send more frames a second", neutral},
		{action{key: keyHangUp, verb: control.HangUp}, label.HangUp, "Hang up", "", alarm},
	}
	doorButtons = map[control.Door]toolbarButton{
		control.Open:   {action{key: keyDoor}, label.Door, "Door open", "The door is open. Make newcomers knock", neutral},
		control.Knock:  {action{key: keyDoor}, label.Bell, "Door: knock", "Newcomers knock. Lock the door", accent},
		control.Locked: {action{key: keyDoor}, label.Lock, "Door locked", "The door is locked. Open it", alarm},
	}
	toolbarOrder = []rune{keyRejoin, keyMute, keyCamera, keyShare, keyChat, keyCopy, keyDoor, keyControls, keySelfView, keyFullScreen, keySlower, keyFaster, keyHangUp}
	// In a narrow window the buttons collapse to icons in this order.
	collapseOrder = []rune{keyFullScreen, keySelfView, keyCopy, keyDoor, keyControls, keyHangUp, keyShare, keyChat, keyCamera, keyMute, keyRejoin}
)

func (s *scene) toolbarButtons() (buttons []toolbarButton) {
	for _, b := range verbButtons {
		if s.view.Offers(b.verb) {
			buttons = append(buttons, b)
		}
	}
	add := func(key rune, icon label.Icon, text, tip string, lit bool) {
		b := toolbarButton{action{key: key}, icon, text, tip, neutral}
		if lit {
			b.background = accent
		}
		buttons = append(buttons, b)
	}
	if unread := s.unread(); s.typing {
		add(keyChat, label.Chat, "Chat", "Leave the chat", true)
	} else if unread > 0 {
		add(keyChat, label.Chat, fmt.Sprintf("Chat (%d)", unread), "", true)
	} else if s.canChat() {
		add(keyChat, label.Chat, "Chat", "", false)
	}
	if s.view.Invite != "" {
		add(keyCopy, label.Link, "Copy link", "Copy the invite", false)
	}
	if door, ok := doorButtons[s.view.Door]; ok && s.view.Offers(control.SetDoor) {
		buttons = append(buttons, door)
	}
	if s.client.options.Controls != nil {
		add(keyControls, label.People, "People and devices", "People and devices, in your browser", false)
	}
	if tip := s.selfViewTip(); tip != "" {
		add(keySelfView, label.SelfView, "Self view", tip, s.corner == selfViewHidden)
	}
	if s.surface.FullScreen() {
		add(keyFullScreen, label.FullScreen, "Full screen", "Leave full screen", true)
	} else {
		add(keyFullScreen, label.FullScreen, "Full screen", "", false)
	}
	slices.SortFunc(buttons, func(a, b toolbarButton) int {
		return slices.Index(toolbarOrder, a.key) - slices.Index(toolbarOrder, b.key)
	})
	return buttons
}

// addToolbar takes the toolbar off the bottom of area. If a button is under the pointer, it returns that button's
// tooltip and area.
func (s *scene) addToolbar(area *image.Rectangle) (tip label.Label, over image.Rectangle) {
	buttons, base := s.toolbarButtons(), s.text("", area.Dx())
	bar := cutBottom(area, base.Height()+s.em/4)
	labels := make([]label.Label, len(buttons))
	width := 0
	for i, b := range buttons {
		labels[i] = base
		labels[i].Icon, labels[i].Text, labels[i].Background = b.icon, b.text, b.background
		width += s.fonts.Width(labels[i])
	}
	gap, gaps := s.em/4, max(len(buttons)-1, 1)
	for _, key := range collapseOrder {
		if i := slices.IndexFunc(buttons, func(b toolbarButton) bool { return b.key == key }); i >= 0 && width+gaps*gap > bar.Dx() {
			width -= s.fonts.Width(labels[i]) - base.Height()
			labels[i].Text = ""
		}
	}
	gap = max(0, min(s.em/2, (bar.Dx()-width)/gaps))
	at := image.Pt(bar.Min.X+(bar.Dx()-width-gaps*gap)/2, bar.Max.Y-base.Height())
	for i, b := range buttons {
		place := s.button(labels[i], at, b.action)
		if at.X = place.Max.X + gap; b.action == s.hovered {
			tip, over = base, place
			tip.Text, tip.Background = cmp.Or(b.tip, b.text), color.NRGBA(card)
			if !s.typing {
				tip.Key = string(b.key)
			} else if b.key == keyChat {
				tip.Key = "Esc"
			}
		}
	}
	return tip, over
}

// addKnock takes a row off the top of area for whoever has waited longest at the door.
func (s *scene) addKnock(area *image.Rectangle) {
	if len(s.view.Knocking) == 0 {
		return
	}
	who := s.view.Knocking[0]
	admit, refuse := s.text("Admit", area.Dx()), s.text("Refuse", area.Dx())
	admit.Background = accent
	if !s.typing && area.Dx() > 40*s.em {
		admit.Key, refuse.Key = string(keyAdmit), string(keyRefuse)
	}
	gap := s.em / 4
	row := *area
	row.Max.Y = row.Min.Y + admit.Height() + 2*gap
	area.Min.Y = row.Max.Y + gap
	s.fill(row, card)

	buttons := s.fonts.Width(admit) + s.fonts.Width(refuse) + 2*gap
	line := s.text(who.Knocks(), row.Dx()-buttons)
	line.Icon, line.Name = label.Bell, who.Name
	if buttons+s.fonts.Width(line) > row.Dx()-s.em { // shorten the row, so that the host still sees the request
		line.Icon, line.Text = label.NoIcon, strings.TrimPrefix(line.Text, "knocks ")
	}
	if more := len(s.view.Knocking) - 1; more > 0 {
		line.Text += fmt.Sprintf(" (+%d)", more)
	}
	// The buttons' place does not depend on the name, so they stay put from one knock to the next.
	left := row.Min.X + max(0, row.Dx()-buttons-24*s.em)/2
	at := image.Pt(row.Max.X-(left-row.Min.X)-buttons, row.Min.Y+gap)
	line.MaxWidth = at.X - left
	s.place(line, image.Pt(at.X-s.fonts.Width(line), at.Y))
	at.X = s.button(admit, at, action{key: keyAdmit, id: who.ID}).Max.X + gap
	s.button(refuse, at, action{key: keyRefuse, id: who.ID})
}
