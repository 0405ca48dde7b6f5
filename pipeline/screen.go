package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
)

const (
	// selfID stands for this end, where others have the ids that the host gave them.
	selfID = 0
	window = "window"
	// speakingLevel is the loudness from which a tile is marked.
	speakingLevel = 0.02
	// remarkTime is how long the answer to a key stays in the window.
	remarkTime = 2 * time.Second
)

// statusLine is what the window last got, so that it is redrawn only for a change.
type statusLine struct {
	mu     sync.Mutex
	tiles  []playout.Tile
	line   string
	remark string
	until  time.Time
}

func (c *Call) openScreen() error {
	if c.config.VideoOut == None {
		return nil
	}
	c.status.mu.Lock() // a key may come before OpenScreen returns
	screen, err := playout.OpenScreen(playout.ScreenOptions{
		Name: cmp.Or(c.config.VideoOut, window), Size: c.config.VideoOutSize,
		FPS: cmp.Or(c.config.FPS, int(defaultMode.FPS)), Key: c.key, Notice: c.config.Notice,
	})
	if err == nil {
		c.screen = screen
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
	return c.screen != nil && cmp.Or(c.config.VideoOut, window) == window
}

// tile is the way to one place on the screen.
func (c *Call) tile(id int) func(*media.Frame) {
	return func(picture *media.Frame) { c.screen.Show(id, picture) }
}

// arrange tells the screen who is there.
func (c *Call) arrange() {
	s := &c.status
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.screen == nil {
		return
	}
	own := c.state()
	tiles := []playout.Tile{{ID: selfID, Name: *c.name.Load(), Self: true, Muted: own.Muted, CameraOff: own.CameraOff, Recording: own.Recording}}
	line, watchers := "", 0
	for _, m := range c.members.All() {
		info := m.info.Load()
		if info.Watcher {
			watchers++
			own.Recording = own.Recording || info.Recording
			continue
		}
		if !m.connected.Load() {
			line = "Connecting to " + info.Name
		}
		speaking := !info.Muted && m.receiving.Sound().Level > speakingLevel
		tiles = append(tiles, playout.Tile{ID: m.id, Name: info.Name, Muted: info.Muted, CameraOff: info.CameraOff, Speaking: speaking, Recording: info.Recording})
	}
	switch {
	case time.Now().Before(s.until):
		line = s.remark
	case own.Recording && !tiles[0].Recording:
		line = "A watcher is recording this call"
	case line == "" && c.microphone != nil && c.microphone.Absent.Load():
		line = "You are muted: there is no microphone"
	case line == "" && watchers > 0:
		line = fmt.Sprintf("%d watching", watchers)
	case len(tiles) == 1:
		line = "Waiting for someone to join"
	}
	if !slices.Equal(tiles, s.tiles) {
		s.tiles = tiles
		c.screen.Arrange(tiles)
	}
	if line != s.line {
		s.line = line
		c.screen.SetStatus(line)
	}
}
