package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
)

const (
	// selfID stands for this end, where others have the ids that the host gave them.
	selfID = 0
	window = "window"
	// speakingLevel is the loudness from which a tile is marked.
	speakingLevel = 0.02
	// settleTime is how long a tile keeps its size before the sender is told, so that dragging the
	// window's edge does not make it start its encoder again and again.
	settleTime = 400 * time.Millisecond
)

// statusLine is what the window last got, so that it is redrawn only for a change.
type statusLine struct {
	mu    sync.Mutex
	tiles []playout.Tile
	line  string
	boxes boxes
	// sharers are the members who share a screen, in the order in which they began.
	sharers []int
}

// boxes are the sizes at which the window shows each member's camera. They have a lock of their own, which
// is held only briefly, because the window's thread takes it.
type boxes struct {
	mu   sync.Mutex
	byID map[int]box
}

type box struct {
	size  media.Size
	since time.Time
}

func (b *boxes) set(id int, size media.Size) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.byID == nil {
		b.byID = map[int]box{}
	}
	if b.byID[id].size != size {
		b.byID[id] = box{size, time.Now()}
	}
}

// settled returns the boxes that have kept their size for settleTime, and forgets those that have no tile.
func (b *boxes) settled(tiles []playout.Tile, now time.Time) map[int]media.Size {
	b.mu.Lock()
	defer b.mu.Unlock()
	sizes := map[int]media.Size{}
	for id, box := range b.byID {
		if !slices.ContainsFunc(tiles, func(t playout.Tile) bool { return t.ID == id }) {
			delete(b.byID, id)
		} else if now.Sub(box.since) >= settleTime {
			sizes[id] = box.size
		}
	}
	return sizes
}

func (c *Call) openDisplay() error {
	if c.config.VideoOut == None {
		return nil
	}
	c.status.mu.Lock() // a command may come before OpenScreen returns
	screen, err := playout.OpenScreen(playout.ScreenOptions{
		Name: cmp.Or(c.config.VideoOut, window), Size: c.config.VideoOutSize,
		FPS: cmp.Or(c.config.FPS, int(defaultMode.FPS)), Notice: c.config.Notice,
		Call: c, Controls: c.config.Controls, Shown: c.status.boxes.set,
	})
	if err == nil {
		c.display = screen
	}
	c.status.mu.Unlock()
	if c.config.VideoOut == "" && errors.Is(err, playout.ErrNoDisplay) {
		c.config.Notice("There is no screen, so the pictures that come are not shown. --video-out FILE.y4m would keep them.")
		return nil
	}
	c.arrange()
	return err
}

func (c *Call) hasWindow() bool {
	return c.display != nil && cmp.Or(c.config.VideoOut, window) == window
}

// tile returns the function that shows frames in one tile of the display.
func (c *Call) tile(id int) func(*media.Frame) {
	return func(picture *media.Frame) { c.display.Show(id, picture) }
}

// arrange tells the display who is there.
func (c *Call) arrange() {
	s := &c.status
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.display == nil {
		return
	}
	view := c.View()
	tiles := c.tiles(view.Self)
	s.putNewestScreenLast(tiles)
	if !slices.Equal(tiles, s.tiles) {
		s.tiles = tiles
		c.display.Arrange(tiles)
	}
	if line := c.statusOf(view); line != s.line {
		s.line = line
		c.display.SetStatus(line)
	}
	if m := c.mesh.Load(); m != nil {
		for id, size := range s.boxes.settled(tiles, time.Now()) {
			if view.Self.Recording { // a recording wants the full resolution
				size = media.Size{}
			}
			m.SetShown(id, size)
		}
	}
}

func (c *Call) tiles(self control.Person) (tiles []playout.Tile) {
	if !c.meetingPoint.Load() {
		tiles = append(tiles, playout.Tile{
			ID: selfID, Name: *c.name.Load(), Self: true, Host: self.ID == control.HostID,
			Muted: self.Muted, CameraOff: self.CameraOff, Recording: self.Recording,
		})
	}
	for _, m := range c.members.All() {
		info := m.info.Load()
		if info.Watcher {
			continue
		}
		host, sharing := m.id == control.HostID, info.Sharing
		tiles = append(tiles, playout.Tile{
			ID: m.id, Name: info.Name, Host: host, Presenting: sharing, Muted: info.Muted, CameraOff: info.CameraOff, Recording: info.Recording,
			Speaking: !info.Muted && m.receiving.AudioStats().Level > speakingLevel,
		}, playout.Tile{ID: screenTile(m.id), Name: info.Name, Host: host, Screen: true, CameraOff: !sharing})
	}
	return tiles
}

// putNewestScreenLast gives the newest screen share the large tile, as the page does, and makes its owner the only presenter.
func (s *statusLine) putNewestScreenLast(tiles []playout.Tile) {
	s.sharers = slices.DeleteFunc(s.sharers, func(id int) bool {
		return !slices.ContainsFunc(tiles, func(t playout.Tile) bool { return t.ID == id && t.Presenting })
	})
	for _, t := range tiles {
		if t.Presenting && !slices.Contains(s.sharers, t.ID) {
			s.sharers = append(s.sharers, t.ID)
		}
	}
	for i, t := range tiles {
		tiles[i].Presenting = t.Presenting && t.ID == s.sharers[len(s.sharers)-1]
	}
	turn := func(t playout.Tile) int {
		return slices.IndexFunc(s.sharers, func(id int) bool { return t.ID == screenTile(id) })
	}
	slices.SortStableFunc(tiles, func(a, b playout.Tile) int { return turn(a) - turn(b) })
}

// statusOf is the most important lasting condition to show in the status line, or empty.
func (c *Call) statusOf(view control.View) string {
	watchers := 0
	for _, p := range view.People {
		if p.Watcher && p.Recording && !view.Self.Recording {
			return "A watcher is recording this call"
		} else if p.Watcher {
			watchers++
		}
	}
	for _, m := range c.members.All() {
		if info := m.info.Load(); !info.Watcher && !m.connected.Load() {
			return "Connecting to " + info.Name
		}
	}
	switch others := len(view.People) - watchers; {
	case view.Waiting != "": // the window shows that itself
		return ""
	case c.meetingPoint.Load() && len(view.People) > 0:
		return fmt.Sprintf("%d in the call, %d watching", others, watchers)
	case c.microphone != nil && c.microphone.Absent.Load():
		return "You are muted: there is no microphone"
	case watchers > 0:
		return fmt.Sprintf("%d watching", watchers)
	case others == 0 && len(c.members.All()) == 0:
		return "Waiting for someone to join"
	}
	return ""
}
