package playout

import (
	"image"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/sink"
	"github.com/confer-rtc/confer/playout/internal/window/layout"
)

const (
	// The queue holds this many frames for a pipe, or for a file. When it is full, the oldest is dropped.
	pipeQueue, fileQueue = 4, 30
	// A pipe gets every frame of a short burst. Once a backlog has lasted this long, it gets only the newest.
	maxPipeBacklog = 30 * time.Millisecond
)

// y4mDisplay chooses which frames of the other participants go into a Y4M stream, and when.
type y4mDisplay struct {
	stream     y4mStream
	out        *sink.Sink
	work, done chan struct{}
	err        error // set before done closes

	mu      sync.Mutex
	senders []sender
	// queue holds the frames while there is one sender. With any other number, stale says that the grid must be written again.
	queue        []*media.Frame
	stale, ended bool
	// waiting is when the queue last stopped being empty.
	waiting time.Time
}

type sender struct {
	Tile
	latest *media.Frame // nil before the first
}

func (o sender) shown() bool { return o.latest != nil && !o.IdleShare() }

func openY4M(o DisplayOptions) (Display, error) {
	out, err := sink.Open(o.Name, ".y4m")
	if err != nil {
		return nil, err
	}
	if o.FPS <= 0 {
		o.FPS = 30
	}
	s := &y4mDisplay{stream: y4mStream{out: out, size: o.Size, fps: o.FPS}, out: out, work: make(chan struct{}, 1), done: make(chan struct{})}
	go func() {
		defer close(s.done)
		err := s.run()
		s.end()
		for _, f := range s.queue {
			f.Release()
		}
		s.err = out.Finish(err, "pictures", o.Notice)
	}()
	return s, nil
}

func (s *y4mDisplay) Arrange(tiles []Tile) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended {
		return
	}
	old := s.senders
	s.senders = nil
	for _, t := range tiles {
		if t.Self || t.CameraOff && !t.Screen {
			continue
		}
		next := sender{Tile: t}
		if i := slices.IndexFunc(old, func(o sender) bool { return o.ID == t.ID }); i >= 0 && (!t.IdleShare() || old[i].IdleShare()) {
			next.latest, old[i].latest = old[i].latest, nil
			if next.shown() && old[i].IdleShare() { // a still screen sends no second frame
				s.stale = true
				wake(s.work)
			}
		}
		s.senders = append(s.senders, next)
	}
	for _, gone := range old {
		if gone.shown() { // its last frame must not stay in view
			for len(s.queue) > 0 && !s.out.Regular() {
				s.dequeue().Release()
			}
			s.stale = true
			wake(s.work)
		}
		release(gone.latest)
	}
}

func (s *y4mDisplay) Show(id int, f *media.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.senders, func(o sender) bool { return o.ID == id })
	if i < 0 {
		f.Release()
		return
	}
	release(s.senders[i].latest)
	s.senders[i].latest = f
	if !s.senders[i].shown() {
		return
	}
	s.stale = slices.ContainsFunc(s.senders, func(o sender) bool { return o.ID != id && o.shown() })
	if !s.stale {
		if len(s.queue) == fileQueue || len(s.queue) == pipeQueue && !s.out.Regular() {
			s.dequeue().Release()
		}
		if len(s.queue) == 0 {
			s.waiting = time.Now()
		}
		s.queue = append(s.queue, f.Hold())
	}
	wake(s.work)
}

func (s *y4mDisplay) dequeue() *media.Frame {
	f := s.queue[0]
	s.queue = slices.Delete(s.queue, 0, 1)
	return f
}

func (s *y4mDisplay) SetStatus(string) {}

// end makes Show drop its frames from now on.
func (s *y4mDisplay) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, o := range s.senders {
		release(o.latest)
	}
	s.senders, s.ended = nil, true
}

func (s *y4mDisplay) Close() error {
	s.end()
	s.out.Stop()
	wake(s.work)
	<-s.done
	return s.err
}

func (s *y4mDisplay) run() error {
	if err := s.out.Connect(); err != nil {
		return err
	}
	var frames []*media.Frame
	var items []layout.Item
	var gridDue time.Time
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		now := time.Now()
		frames, items = frames[:0], items[:0]
		grid := false
		s.mu.Lock()
		for len(s.queue) > 1 && !s.out.Regular() && now.Sub(s.waiting) > maxPipeBacklog {
			s.dequeue().Release()
		}
		if len(s.queue) > 0 {
			frames = append(frames, s.dequeue())
		} else if s.stale && !s.ended && now.Before(gridDue) {
			timer.Reset(gridDue.Sub(now))
		} else if s.stale {
			grid = true
			for _, o := range s.senders {
				if o.shown() {
					frames = append(frames, o.latest.Hold())
					items = append(items, layout.Item{Size: image.Pt(o.latest.Width, o.latest.Height), Screen: o.Screen, Presenter: o.Presenting})
				}
			}
			interval := time.Second / time.Duration(s.stream.fps)
			if s.stale, gridDue = false, gridDue.Add(interval); gridDue.Before(now) {
				gridDue = now.Add(interval)
			}
		}
		ended := s.ended
		s.mu.Unlock()

		if len(frames) > 0 || grid && s.out.Written() > 0 {
			if err := s.stream.write(frames, items); err != nil {
				return err
			}
			continue
		}
		if ended {
			return nil
		}
		select {
		case <-s.work:
		case <-timer.C:
		}
	}
}
