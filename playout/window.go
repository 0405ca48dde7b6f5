//go:build !nowindow

package playout

import (
	"fmt"
	"image"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/sdl"
)

const (
	// inputEvery is how often keys and the pointer are read while no picture comes. A picture wakes the window itself.
	inputEvery = 25 * time.Millisecond
	// While others' pictures come at least this often, the self view is drawn along with them, so
	// that it never holds one of them up.
	selfRidesAlong = 50 * time.Millisecond
)

var firstWindow, smallestWindow = image.Pt(1280, 720), image.Pt(320, 200)

// window hands the state of the call to the one thread that may use SDL.
type window struct {
	options    ScreenOptions
	work, done chan struct{}

	mu     sync.Mutex
	tiles  []Tile
	status string
	// changed is set with tiles and status.
	changed bool
	// fresh holds each tile's picture until it is drawn. The newest wins.
	fresh map[int]*media.Frame
	// lastOther is when a picture last came that was not the self view.
	lastOther time.Time
	ended     bool
}

func openWindow(o ScreenOptions) (Screen, error) {
	w := &window{options: o, work: make(chan struct{}, 1), done: make(chan struct{}), fresh: map[int]*media.Frame{}}
	opened := make(chan error)
	go w.run(opened)
	if err := <-opened; err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoDisplay, err)
	}
	return w, nil
}

func (w *window) Arrange(tiles []Tile) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !slices.Equal(w.tiles, tiles) {
		w.tiles, w.changed = slices.Clone(tiles), true
		wake(w.work)
	}
}

func (w *window) Show(id int, f *media.Frame) {
	w.mu.Lock()
	defer w.mu.Unlock()
	i := slices.IndexFunc(w.tiles, func(t Tile) bool { return t.ID == id })
	if w.ended || i < 0 {
		f.Release()
		return
	}
	release(w.fresh[id])
	w.fresh[id] = f
	if !w.tiles[i].Self {
		w.lastOther = time.Now()
	} else if time.Since(w.lastOther) < selfRidesAlong {
		return
	}
	wake(w.work)
}

func (w *window) SetStatus(line string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.status != line {
		w.status, w.changed = line, true
		wake(w.work)
	}
}

func (w *window) Close() error {
	w.mu.Lock()
	w.ended = true
	w.mu.Unlock()
	wake(w.work)
	<-w.done
	return nil
}

func (w *window) run(opened chan<- error) {
	defer close(w.done)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	size := firstWindow
	if o := w.options.Size; o != (media.Size{}) {
		size = image.Pt(o.Width, o.Height)
	}
	surface, err := sdl.Open("confer", size, smallestWindow)
	if opened <- err; err != nil {
		return
	}
	defer surface.Close()
	surface.TypeAfter(keyChat)
	x := newTextures(surface)
	defer x.close()
	options := w.options
	if options.Call == nil {
		options.Call = keyCall{w}
	}
	f := startFront(options, &x.fonts, w.work)
	defer f.close()
	w.loop(&scene{textures: x, front: f, shown: options.Shown, pointing: pointing{pointer: image.Pt(-1, -1)}})
}

func (w *window) loop(s *scene) {
	ticker := time.NewTicker(inputEvery)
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
		if stale = stale || !s.expires.IsZero() && now.After(s.expires); !stale && !woken {
			continue
		}
		before := s.tiles
		w.mu.Lock()
		taken, w.fresh = w.fresh, taken
		s.tiles, s.status = w.tiles, w.status
		changed, ended := w.changed, w.ended
		w.changed = false
		w.mu.Unlock()
		if changed {
			wake(s.front.stale)
		}
		if stale = s.load(taken, s.tiles) || stale || changed; ended {
			return
		}
		if s.takeNews() || stale {
			s.tendGuard(now)
			s.prune(s.tiles, before)
			s.compose(time.Now())
		}
		s.paint()
	}
}
