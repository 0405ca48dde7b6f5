package playout

import (
	"image"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/layout"
	"github.com/confer-rtc/confer/playout/internal/outlet"
)

const (
	// This many pictures wait for a pipe, or for a disk. One more discards the oldest.
	pipeQueue, fileQueue = 4, 30
	// A burst goes through a pipe whole, but a backlog that lasts this long yields to the newest.
	pipePatience = 30 * time.Millisecond
)

// y4mScreen chooses which pictures of the other participants go into a Y4M stream, and when.
type y4mScreen struct {
	stream     y4mStream
	out        *outlet.Outlet
	work, done chan struct{}
	err        error // set before done closes

	mu      sync.Mutex
	senders []sender
	// queue holds the pictures of a lone sender, and stale says that a grid needs writing. A grid of nobody is blank.
	queue        []*media.Frame
	stale, ended bool
	// waiting is when the queue last stopped being empty.
	waiting time.Time
}

type sender struct {
	Tile
	latest *media.Frame // nil before the first
}

func (o sender) shown() bool { return o.latest != nil && !o.unshared() }

func openY4M(o ScreenOptions) (Screen, error) {
	out, err := outlet.Open(o.Name, ".y4m")
	if err != nil {
		return nil, err
	}
	s := &y4mScreen{stream: y4mStream{out: out, size: o.Size, fps: o.FPS}, out: out, work: make(chan struct{}, 1), done: make(chan struct{})}
	go func() {
		defer close(s.done)
		err := s.run()
		s.end()
		for _, f := range s.queue {
			f.Release()
		}
		s.err = finish(out, err, "pictures", o.Notice)
	}()
	return s, nil
}

func (s *y4mScreen) Arrange(tiles []Tile) {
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
		if i := slices.IndexFunc(old, func(o sender) bool { return o.ID == t.ID }); i >= 0 && (!t.unshared() || old[i].unshared()) {
			next.latest, old[i].latest = old[i].latest, nil
			if next.shown() && old[i].unshared() { // a still screen sends no second picture
				s.stale = true
				wake(s.work)
			}
		}
		s.senders = append(s.senders, next)
	}
	for _, gone := range old {
		if gone.shown() { // its last picture must not stay
			for len(s.queue) > 0 && !s.out.Regular() {
				s.dequeue().Release()
			}
			s.stale = true
			wake(s.work)
		}
		release(gone.latest)
	}
}

func (s *y4mScreen) Show(id int, f *media.Frame) {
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

func (s *y4mScreen) dequeue() *media.Frame {
	f := s.queue[0]
	s.queue = slices.Delete(s.queue, 0, 1)
	return f
}

func (s *y4mScreen) SetStatus(string) {}

// end makes Show drop its pictures from now on.
func (s *y4mScreen) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, o := range s.senders {
		release(o.latest)
	}
	s.senders, s.ended = nil, true
}

func (s *y4mScreen) Close() error {
	s.end()
	s.out.Stop()
	wake(s.work)
	<-s.done
	return s.err
}

func (s *y4mScreen) run() error {
	if err := s.out.Connect(); err != nil {
		return err
	}
	var pictures []*media.Frame
	var roles []layout.Picture
	var gridDue time.Time
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		now := time.Now()
		pictures, roles = pictures[:0], roles[:0]
		grid := false
		s.mu.Lock()
		for len(s.queue) > 1 && !s.out.Regular() && now.Sub(s.waiting) > pipePatience {
			s.dequeue().Release()
		}
		if len(s.queue) > 0 {
			pictures = append(pictures, s.dequeue())
		} else if s.stale && !s.ended && now.Before(gridDue) {
			timer.Reset(gridDue.Sub(now))
		} else if s.stale {
			grid = true
			for _, o := range s.senders {
				if o.shown() {
					pictures = append(pictures, o.latest.Hold())
					roles = append(roles, layout.Picture{Shape: image.Pt(o.latest.Width, o.latest.Height), Screen: o.Screen, Presenter: o.Presenting})
				}
			}
			interval := time.Second / time.Duration(s.stream.fps)
			if s.stale, gridDue = false, gridDue.Add(interval); gridDue.Before(now) {
				gridDue = now.Add(interval)
			}
		}
		ended := s.ended
		s.mu.Unlock()

		if len(pictures) > 0 || grid && s.out.Written() > 0 {
			if err := s.stream.write(pictures, roles); err != nil {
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
