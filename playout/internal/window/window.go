//go:build !nowindow

// Package window is the desktop window of a call: video tiles, a toolbar, the chat and the invite, drawn with SDL.
//
// One thread owns SDL. It composes a scene whenever the call's state or the input changes, and paints that scene
// for every video frame. Commands run on other goroutines, so that a slow one never delays a frame.
package window

import (
	"image"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/window/layout"
	"github.com/confer-rtc/confer/playout/internal/window/sdl"
)

const (
	// inputInterval is how often the keyboard and mouse are polled. They are also polled for every video frame.
	inputInterval = 25 * time.Millisecond
	// While remote frames come at least this often, the self view is painted with them and not by itself,
	// so that it never delays one.
	selfViewPiggyback = 50 * time.Millisecond
)

var defaultSize, minSize = image.Pt(1280, 720), image.Pt(320, 200)

// Options connects the window to its call. Neither Call nor Controls may wait for Close.
type Options struct {
	// Size is the size at the start, or zero for the default.
	Size media.Size
	Call control.Call
	// Controls, if set, opens the control page. It is offered as "People and devices".
	Controls func() error
	// Shown gets the size in pixels of a remote camera's cell, whenever that may have changed. It must not block.
	Shown func(id int, box media.Size)
}

// Window hands tiles and frames to the thread that owns SDL. It is safe for concurrent use, and only Close blocks.
type Window struct {
	options    Options
	work, done chan struct{}

	mu     sync.Mutex
	tiles  []layout.Tile
	status string
	// changed says that tiles or status has changed since the last paint.
	changed bool
	// newFrames holds each tile's frame until it is painted. A newer frame replaces it.
	newFrames       map[int]*media.Frame
	lastRemoteFrame time.Time
	ended           bool
}

// Open shows the window.
func Open(o Options) (*Window, error) {
	w := &Window{options: o, work: make(chan struct{}, 1), done: make(chan struct{}), newFrames: map[int]*media.Frame{}}
	opened := make(chan error)
	go w.run(opened)
	if err := <-opened; err != nil {
		return nil, err
	}
	return w, nil
}

// Arrange replaces the list of tiles.
func (w *Window) Arrange(tiles []layout.Tile) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !slices.Equal(w.tiles, tiles) {
		w.tiles, w.changed = slices.Clone(tiles), true
		wake(w.work)
	}
}

// Show takes over a reference to an I420 frame. It drops a frame whose id is not among the tiles.
func (w *Window) Show(id int, f *media.Frame) {
	w.mu.Lock()
	defer w.mu.Unlock()
	i := slices.IndexFunc(w.tiles, func(t layout.Tile) bool { return t.ID == id })
	if w.ended || i < 0 {
		f.Release()
		return
	}
	if old := w.newFrames[id]; old != nil {
		old.Release()
	}
	w.newFrames[id] = f
	if !w.tiles[i].Self {
		w.lastRemoteFrame = time.Now()
	} else if time.Since(w.lastRemoteFrame) < selfViewPiggyback {
		return
	}
	wake(w.work)
}

// SetStatus sets the line below the tiles.
func (w *Window) SetStatus(line string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.status != line {
		w.status, w.changed = line, true
		wake(w.work)
	}
}

// Close removes the window, after any command that is running has finished.
func (w *Window) Close() error {
	w.mu.Lock()
	w.ended = true
	w.mu.Unlock()
	wake(w.work)
	<-w.done
	return nil
}

func (w *Window) run(opened chan<- error) {
	defer close(w.done)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	size := defaultSize
	if o := w.options.Size; o != (media.Size{}) {
		size = image.Pt(o.Width, o.Height)
	}
	surface, err := sdl.Open("confer", size, minSize)
	if opened <- err; err != nil {
		return
	}
	defer surface.Close()
	surface.TypeAfter(keyChat)
	x := newTextures(surface)
	defer x.forget()
	c := startClient(w.options, w.work)
	defer c.close()
	w.loop(&scene{textures: x, client: c, mouse: mouse{pointer: image.Pt(-1, -1)}})
}

func (w *Window) loop(s *scene) {
	ticker := time.NewTicker(inputInterval)
	defer ticker.Stop()
	taken := map[int]*media.Frame{}
	for {
		woken := false
		select {
		case <-w.work:
			woken = true
		case <-ticker.C:
		}
		now := time.Now()
		stale := s.readInput()
		if s.fonts.Poll() {
			s.labels.Clear()
			stale = true
		}
		if stale = stale || !s.expires.IsZero() && now.After(s.expires); !stale && !woken {
			continue
		}
		before := s.tiles
		w.mu.Lock()
		taken, w.newFrames = w.newFrames, taken
		s.tiles, s.status = w.tiles, w.status
		changed, ended := w.changed, w.ended
		w.changed = false
		w.mu.Unlock()
		if changed {
			wake(s.client.stale)
		}
		if stale = s.load(taken, s.tiles) || stale || changed; ended {
			return
		}
		if s.takeCallState() || stale {
			s.tickGuard(now)
			s.prune(s.tiles, before)
			s.compose(time.Now())
		}
		s.paint()
	}
}

// wake signals the goroutine that waits on c, a channel with one slot, without blocking.
func wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
