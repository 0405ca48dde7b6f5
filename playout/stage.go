//go:build !nowindow

package playout

import (
	"image"
	"image/color"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/label"
	"github.com/confer-rtc/confer/playout/internal/layout"
)

const (
	// hidden follows the self view's four corners.
	hidden    = 4
	hostBadge = "HOST"
)

var discs = []color.NRGBA{{62, 99, 190, 255}, {146, 80, 170, 255}, {24, 128, 128, 255}, {176, 96, 48, 255}}

// stage is how the person has arranged the tiles.
type stage struct {
	// pin is a tile's id while pinned is set.
	pin    int
	pinned bool
	// pinnedFace is the name on another's pinned face, and outlasts the tile.
	pinnedFace string
	corner     int
	// inset is the self view while it lies over the others, and insetRange the area whose corners it takes.
	inset, insetRange image.Rectangle
}

func (s *stage) isPinned(id int) bool { return s.pinned && s.pin == id }

// followPin gives the pin back to someone who returns under another id, as after a reload or a restart of the host.
func (s *scene) followPin() {
	tiles := s.numbered()
	named := func(t Tile) bool { return s.pinnedFace != "" && t.Name == s.pinnedFace && !t.Self && !t.Screen }
	i := slices.IndexFunc(tiles, func(t Tile) bool { return s.isPinned(t.ID) && (s.pinnedFace == "" || named(t)) })
	if i < 0 {
		i = slices.IndexFunc(tiles, named)
	}
	if s.pinned = i >= 0; !s.pinned {
		return
	}
	if s.pin = tiles[i].ID; !tiles[i].Self && !tiles[i].Screen {
		s.pinnedFace = tiles[i].Name
	}
}

// numbered returns the tiles in the order of the keys that pin them: faces, the self view, and then screens.
func (s *scene) numbered() []Tile {
	rank := func(t Tile) int {
		if t.Screen {
			return 2
		} else if t.Self {
			return 1
		}
		return 0
	}
	tiles := slices.DeleteFunc(slices.Clone(s.tiles), func(t Tile) bool { return t.unshared() || t.Self && s.corner == hidden })
	if !slices.ContainsFunc(tiles, func(t Tile) bool { return !t.Self }) {
		return nil
	}
	slices.SortStableFunc(tiles, func(a, b Tile) int { return rank(a) - rank(b) })
	return tiles
}

func (s *scene) self() (Tile, bool) {
	if i := slices.IndexFunc(s.tiles, func(t Tile) bool { return t.Self }); i >= 0 {
		return s.tiles[i], true
	}
	return Tile{}, false
}

// selfViewTip says what the self view's key does next, and is empty if there is no self view.
func (s *scene) selfViewTip() string {
	switch _, ok := s.self(); {
	case !ok:
		return ""
	case s.corner == hidden:
		return "Show your own picture"
	case s.corner == hidden-1 || len(s.numbered()) == 0:
		return "Hide your own picture"
	}
	return "Move your own picture"
}

func (s *scene) moveSelfView() {
	if self, ok := s.self(); ok && s.isPinned(self.ID) {
		s.pinned = false
	}
	if s.corner = (s.corner + 1) % (hidden + 1); s.corner > 0 && len(s.numbered()) == 0 {
		s.corner = hidden
	}
}

func (s *scene) dropSelfView() { s.corner = layout.NearestCorner(s.insetRange, s.pointer) }

// arrange gives cells to the tiles. The self view has one only while it is pinned.
func (s *scene) arrange(area image.Rectangle) (tiles []Tile, cells []image.Rectangle, large int) {
	tiles = slices.DeleteFunc(s.numbered(), func(t Tile) bool { return t.Self && !s.isPinned(t.ID) })
	pictures := make([]layout.Picture, len(tiles))
	for i, t := range tiles {
		pictures[i] = layout.Picture{Shape: s.pictures[t.ID].Size, Screen: t.Screen, Pinned: s.isPinned(t.ID), Presenter: t.Presenting}
	}
	cells, large = layout.Stage(area, pictures)
	for i := range cells {
		cells[i] = cells[i].Inset(s.em / 4)
	}
	return tiles, cells, large
}

// reportShown takes the area before a knock or the chat has had any, so that no encoder changes size for those.
func (s *scene) reportShown(area image.Rectangle) {
	tiles, cells, _ := s.arrange(area)
	for i, t := range tiles {
		if !t.Self && !t.Screen {
			s.shown(t.ID, media.Size{Width: max(cells[i].Dx(), 1), Height: max(cells[i].Dy(), 1)})
		}
	}
}

func (s *scene) addStage(area image.Rectangle) {
	tiles, cells, large := s.arrange(area)
	s.inset = image.Rectangle{}
	if len(tiles) == 0 {
		s.addAlone(area)
		return
	}
	numbered := s.numbered()
	for i, t := range tiles {
		s.addTile(t, cells[i], slices.Index(numbered, t)+1)
	}
	self, ok := s.self()
	if !ok || s.corner == hidden || s.isPinned(self.ID) {
		return
	}

	room := image.Pt(max(area.Dx()/5, min(8*s.em, area.Dx()/4)), area.Dy()/4)
	if large >= 0 && len(tiles) > 1 {
		room = room.Mul(3).Div(4)
	} else if len(tiles) > 1 {
		room.X = min(room.X, max(cells[0].Dx()*2/5, 5*s.em))
	}
	size := layout.Fit(image.Rectangle{Max: room}, s.pictures[self.ID].Size).Size()
	s.insetRange = area.Inset(s.em / 2)
	s.inset = layout.Corner(s.insetRange, size, s.corner)
	for i, t := range tiles {
		if large >= 0 && i != large && s.inset.Overlaps(layout.Fit(cells[i], s.pictures[t.ID].Size)) {
			s.inset = layout.Corner(cells[large].Inset(s.em/4), size, s.corner) // a small face would be lost under it
			break
		}
	}
	place := s.inset
	if s.dragging {
		place = place.Add(s.pointer.Sub(s.heldAt))
	}
	s.fill(place.Inset(-2), backdrop)
	s.addTile(self, place, slices.Index(numbered, self)+1)
}

// addTile makes the tile a target if it has a number.
func (s *scene) addTile(t Tile, cell image.Rectangle, number int) {
	picture, live := s.pictures[t.ID]
	area := layout.Fit(cell, picture.Size)
	tag := label.Label{Size: min(max(area.Dx()/28, s.least), s.em), Ink: bright, MarkInk: warning, Plate: smoke, Tight: true}
	// The name would cover a small picture's hands or a screen's text, so it goes below if there is room.
	roomy := area.Dx() > 21*tag.Size
	below := (!roomy || t.Screen) && cell.Dy()-area.Dy() >= tag.Height()
	if below {
		area = area.Sub(image.Pt(0, tag.Height()/2))
	}
	if t.Speaking && !t.Muted {
		s.fill(area.Inset(-s.em/5), speaking)
	}
	if screen := s.screens[t.ID]; screen != nil && screen.fit(s.surface, area.Size()) {
		picture = screen.texture
	}
	if live && !t.CameraOff {
		s.pieces = append(s.pieces, piece{area: area, texture: picture, mirrored: t.Self})
	} else {
		s.fill(area, card)
		disc := label.Label{Text: initial(t.Name), Size: max(area.Dy()/7, 1), MaxWidth: area.Dx(), Round: true,
			Ink: bright, Plate: discs[uint(t.ID)%uint(len(discs))]}
		s.place(disc, layout.Centre(area, image.Pt(disc.Height(), disc.Height())).Min)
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
		if l.Mark = label.Recording; roomy {
			l.Text = "Recording"
		}
		corner.X = s.place(l, corner).Max.X + tag.Size/2
	}
	if l := tag; t.CameraOff && roomy {
		l.Mark, l.MarkInk, l.Text = label.CameraOff, bright, "Camera off"
		s.place(l, corner)
	}
	if number > 0 && (s.isPinned(t.ID) || s.hovered == pin) {
		l := tag
		if l.Mark, l.MarkInk = label.Pin, bright; s.isPinned(t.ID) {
			l.Plate = accent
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

// nameTag leaves out the words where they would hide the face.
func nameTag(t Tile, l label.Label, words bool) label.Label {
	if t.Screen {
		l.Mark, l.MarkInk = label.Screen, bright
	} else if t.Muted {
		l.Mark = label.Muted
	}
	if words && t.Self {
		l.Text = "You"
	} else if words {
		l.Text = t.Name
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
