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

// screenTile is the id of a member's screen, in the window and in a recording.
func screenTile(id int) int { return -id }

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
	c.arranging.Lock() // a command may come before OpenDisplay returns
	screen, err := playout.OpenDisplay(playout.DisplayOptions{
		Name: cmp.Or(c.config.VideoOut, window), Size: c.config.VideoOutSize,
		FPS: cmp.Or(c.config.FPS, int(defaultMode.FPS)), Notice: c.notice,
		Call: c, Controls: c.config.Controls, Shown: c.boxes.set,
	})
	if err == nil {
		c.display = screen
	}
	c.arranging.Unlock()
	if c.config.VideoOut == "" && errors.Is(err, playout.ErrNoDisplay) {
		c.notice("There is no screen, so the pictures that come are not shown. --video-out FILE.y4m would keep them.")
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
	return func(frame *media.Frame) { c.display.Show(id, frame) }
}

// arrange tells the display who is there, and each member the size at which it is shown.
func (c *Call) arrange() {
	c.arranging.Lock()
	defer c.arranging.Unlock()
	if c.display == nil {
		return
	}
	s := c.state()
	tiles := s.tiles(func(m member) bool { return m.receiving.AudioStats().Level > speakingLevel })
	c.display.Arrange(tiles)
	c.display.SetStatus(s.statusLine())
	if s.mesh != nil {
		for id, size := range c.boxes.settled(tiles, time.Now()) {
			s.mesh.SetShown(id, either(s.recordingTo == "", size, media.Size{})) // a recording wants the full resolution
		}
	}
}

// tiles lists the screen shares last, in the order in which they began. As on the page, the newest gets the large
// tile, and its owner is the only presenter.
func (s *state) tiles(loud func(member) bool) (tiles []playout.Tile) {
	if own := s.own(); !s.roster.MeetingPoint {
		tiles = append(tiles, playout.Tile{
			ID: selfID, Name: s.name, Self: true, Host: s.roster.Self.ID == control.HostID,
			Muted: own.Muted, CameraOff: own.CameraOff, Recording: own.Recording,
		})
	}
	order := map[int]int{}
	for _, m := range s.members {
		if m.watcher {
			continue
		}
		host := m.id == control.HostID
		order[screenTile(m.id)] = m.shareOrder
		tiles = append(tiles, playout.Tile{
			ID: m.id, Name: m.name, Host: host, Presenting: m.Sharing && m.shareOrder == s.newestShare(),
			Muted: m.Muted, CameraOff: m.CameraOff, Recording: m.Recording, Speaking: !m.Muted && loud(m),
		}, playout.Tile{ID: screenTile(m.id), Name: m.name, Host: host, Screen: true, CameraOff: !m.Sharing})
	}
	slices.SortStableFunc(tiles, func(a, b playout.Tile) int { return order[a.ID] - order[b.ID] })
	return tiles
}

// statusLine is the most important lasting condition to show, or empty.
func (s *state) statusLine() string {
	people, watchers := s.roster.People, 0
	for _, p := range people {
		if p.Watcher && p.Recording && s.recordingTo == "" {
			return "A watcher is recording this call"
		} else if p.Watcher {
			watchers++
		}
	}
	if m := s.first(func(m *member) bool { return !m.watcher && !m.connected }); m != nil {
		return "Connecting to " + m.name
	}
	switch others := len(people) - watchers; {
	case s.roster.Waiting != "": // the window shows that itself
		return ""
	case s.roster.MeetingPoint && len(people) > 0:
		return fmt.Sprintf("%d in the call, %d watching", others, watchers)
	case s.microphoneAbsent:
		return "You are muted: there is no microphone"
	case watchers > 0:
		return fmt.Sprintf("%d watching", watchers)
	case others == 0 && len(s.members) == 0:
		return "Waiting for someone to join"
	}
	return ""
}
