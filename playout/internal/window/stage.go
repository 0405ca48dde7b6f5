//go:build !nowindow

package window

import (
	"image"
	"image/color"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/window/label"
	"github.com/confer-rtc/confer/playout/internal/window/layout"
)

const (
	// selfViewHidden is the value of stage.corner that follows the four real corners.
	selfViewHidden = 4
	hostBadge      = "HOST"
)

var avatarColors = []color.NRGBA{{62, 99, 190, 255}, {146, 80, 170, 255}, {24, 128, 128, 255}, {176, 96, 48, 255}}

// stage is the user's arrangement of the tiles: the pin and the self view's corner.
type stage struct {
	// pin is a tile's id while pinned is set.
	pin    int
	pinned bool
	// pinnedName is the name of the pinned remote camera. It is kept after that tile has gone.
	pinnedName string
	corner     int
	// inset is the self view's area while it floats over other tiles. It sits in a corner of insetRange.
	inset, insetRange image.Rectangle
}

func (s *stage) isPinned(id int) bool { return s.pinned && s.pin == id }

// followPin gives the pin back to someone who returns under another id, as after a reload or a restart of the host.
func (s *scene) followPin() {
	tiles := s.numbered()
	named := func(t layout.Tile) bool { return s.pinnedName != "" && t.Name == s.pinnedName && !t.Self && !t.Screen }
	i := slices.IndexFunc(tiles, func(t layout.Tile) bool { return s.isPinned(t.ID) && (s.pinnedName == "" || named(t)) })
	if i < 0 {
		i = slices.IndexFunc(tiles, named)
	}
	if s.pinned = i >= 0; !s.pinned {
		return
	}
	if s.pin = tiles[i].ID; !tiles[i].Self && !tiles[i].Screen {
		s.pinnedName = tiles[i].Name
	}
}

// numbered returns the tiles in the order of the digits that pin them: remote cameras, the self view, and then
// screen shares. It returns nil while the user is alone.
func (s *scene) numbered() []layout.Tile {
	rank := func(t layout.Tile) int {
		if t.Screen {
			return 2
		} else if t.Self {
			return 1
		}
		return 0
	}
	tiles := slices.DeleteFunc(slices.Clone(s.tiles), func(t layout.Tile) bool { return t.IdleShare() || t.Self && s.corner == selfViewHidden })
	if !slices.ContainsFunc(tiles, func(t layout.Tile) bool { return !t.Self }) {
		return nil
	}
	slices.SortStableFunc(tiles, func(a, b layout.Tile) int { return rank(a) - rank(b) })
	return tiles
}

func (s *scene) self() (layout.Tile, bool) {
	if i := slices.IndexFunc(s.tiles, func(t layout.Tile) bool { return t.Self }); i >= 0 {
		return s.tiles[i], true
	}
	return layout.Tile{}, false
}

// selfViewTip says what the self view's key does next, and is empty if there is no self view.
func (s *scene) selfViewTip() string {
	switch _, ok := s.self(); {
	case !ok:
		return ""
	case s.corner == selfViewHidden:
		return "Show your own picture"
	case s.corner == selfViewHidden-1 || len(s.numbered()) == 0:
		return "Hide your own picture"
	}
	return "Move your own picture"
}

func (s *scene) moveSelfView() {
	if self, ok := s.self(); ok && s.isPinned(self.ID) {
		s.pinned = false
	}
	if s.corner = (s.corner + 1) % (selfViewHidden + 1); s.corner > 0 && len(s.numbered()) == 0 {
		s.corner = selfViewHidden
	}
}

func (s *scene) dropSelfView() { s.corner = layout.NearestCorner(s.insetRange, s.pointer) }

// arrange gives each tile a cell, and returns the index of the large one or -1. The self view is included only while pinned.
func (s *scene) arrange(area image.Rectangle) (tiles []layout.Tile, cells []image.Rectangle, large int) {
	tiles = slices.DeleteFunc(s.numbered(), func(t layout.Tile) bool { return t.Self && !s.isPinned(t.ID) })
	videos := make([]layout.Item, len(tiles))
	for i, t := range tiles {
		videos[i] = layout.Item{Size: s.videos[t.ID].Size, Screen: t.Screen, Pinned: s.isPinned(t.ID), Presenter: t.Presenting}
	}
	cells, large = layout.Stage(area, videos)
	for i := range cells {
		cells[i] = cells[i].Inset(s.em / 4)
	}
	return tiles, cells, large
}

// reportShown tells the call each remote camera's size. It is given the area before a knock or the chat has taken
// any of it, so that those do not make a sender change resolution.
func (s *scene) reportShown(area image.Rectangle) {
	tiles, cells, _ := s.arrange(area)
	for i, t := range tiles {
		if !t.Self && !t.Screen {
			s.client.options.Shown(t.ID, media.Size{Width: max(cells[i].Dx(), 1), Height: max(cells[i].Dy(), 1)})
		}
	}
}

func (s *scene) addStage(area image.Rectangle) {
	tiles, cells, large := s.arrange(area)
	s.inset = image.Rectangle{}
	if len(tiles) == 0 {
		s.addLobby(area)
		return
	}
	numbered := s.numbered()
	for i, t := range tiles {
		s.addTile(t, cells[i], slices.Index(numbered, t)+1)
	}
	self, ok := s.self()
	if !ok || s.corner == selfViewHidden || s.isPinned(self.ID) {
		return
	}

	room := image.Pt(max(area.Dx()/5, min(8*s.em, area.Dx()/4)), area.Dy()/4)
	if large >= 0 && len(tiles) > 1 {
		room = room.Mul(3).Div(4)
	} else if len(tiles) > 1 {
		room.X = min(room.X, max(cells[0].Dx()*2/5, 5*s.em))
	}
	size := layout.Fit(image.Rectangle{Max: room}, s.videos[self.ID].Size).Size()
	s.insetRange = area.Inset(s.em / 2)
	s.inset = layout.Corner(s.insetRange, size, s.corner)
	for i, t := range tiles {
		if large >= 0 && i != large && s.inset.Overlaps(layout.Fit(cells[i], s.videos[t.ID].Size)) {
			s.inset = layout.Corner(cells[large].Inset(s.em/4), size, s.corner) // it would hide a small tile
			break
		}
	}
	place := s.inset
	if s.dragging {
		place = place.Add(s.pointer.Sub(s.pressedAt))
	}
	s.fill(place.Inset(-2), backdrop)
	s.addTile(self, place, slices.Index(numbered, self)+1)
}

// addTile adds a tile's video or avatar, and its tags. If number is not zero, a click pins the tile.
func (s *scene) addTile(t layout.Tile, cell image.Rectangle, number int) {
	video, live := s.videos[t.ID]
	area := layout.Fit(cell, video.Size)
	tag := label.Label{Size: min(max(area.Dx()/28, s.minTextSize), s.em), Color: bright, IconColor: warning, Background: scrim, Tight: true}
	// The name would cover hands in a small tile, or text in a screen share, so there it goes below if it fits.
	roomy := area.Dx() > 21*tag.Size
	below := (!roomy || t.Screen) && cell.Dy()-area.Dy() >= tag.Height()
	if below {
		area = area.Sub(image.Pt(0, tag.Height()/2))
	}
	if t.Speaking && !t.Muted {
		s.fill(area.Inset(-s.em/5), speaking)
	}
	if screen := s.shares[t.ID]; screen != nil && screen.fit(s.surface, area.Size()) {
		video = screen.texture
	}
	if live && !t.CameraOff {
		s.ops = append(s.ops, drawOp{area: area, texture: video, mirrored: t.Self})
	} else {
		s.fill(area, card)
		avatar := label.Label{Text: initial(t.Name), Size: max(area.Dy()/7, 1), MaxWidth: area.Dx(), Round: true,
			Color: bright, Background: avatarColors[uint(t.ID)%uint(len(avatarColors))]}
		s.place(avatar, layout.Centre(area, image.Pt(avatar.Height(), avatar.Height())).Min)
	}
	pin := action{key: keyPin, id: t.ID}
	if number > 0 {
		s.targets = append(s.targets, target{area, pin})
	}

	inner := area.Inset(min(tag.Size/3, area.Dy()/24))
	tag.MaxWidth = inner.Dx()
	if below {
		s.place(nameTag(t, tag, true), image.Pt(area.Min.X, area.Max.Y+1))
	} else if name := nameTag(t, tag, inner.Dy() > 3*tag.Height()); name != tag {
		s.place(name, image.Pt(inner.Min.X, inner.Max.Y-tag.Height()))
	}
	corner := inner.Min
	if l := tag; t.Recording {
		if l.Icon = label.Recording; roomy {
			l.Text = "Recording"
		}
		corner.X = s.place(l, corner).Max.X + tag.Size/2
	}
	if l := tag; t.CameraOff && roomy {
		l.Icon, l.IconColor, l.Text = label.CameraOff, bright, "Camera off"
		s.place(l, corner)
	}
	if number > 0 && (s.isPinned(t.ID) || s.hovered == pin) {
		l := tag
		if l.Icon, l.IconColor = label.Pin, bright; s.isPinned(t.ID) {
			l.Background = accent
		}
		if s.hovered == pin && inner.Dx() > 10*tag.Size {
			if l.Tight, l.Text = false, "Pin"; s.isPinned(t.ID) {
				l.Text = "Unpin"
			}
			if number <= 9 && !s.typing {
				l.Key = strconv.Itoa(number)
			}
		}
		s.place(l, image.Pt(inner.Max.X-s.fonts.Width(l), inner.Min.Y))
	}
}

// nameTag fills in a tile's name tag. Without words, for a tile that a name would hide, it has only icon and badge.
func nameTag(t layout.Tile, l label.Label, words bool) label.Label {
	if t.Screen {
		l.Icon, l.IconColor = label.Screen, bright
	} else if t.Muted {
		l.Icon = label.Muted
	}
	if words && t.Self {
		l.Text = "You"
	} else if words {
		l.Text, l.Quote = t.Name, true
	}
	if t.Host && words && l.MaxWidth > 8*l.Size {
		l.Badge = hostBadge
	} else if t.Host && (words || !t.Self) {
		l.Badge = hostBadge[:1]
	}
	return l
}

func initial(name string) string {
	for _, r := range name {
		if unicode.In(r, unicode.L, unicode.N) {
			return strings.ToUpper(string(r))
		}
	}
	return ""
}
