package playout

import (
	"errors"
	"fmt"
	"image"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/yuv"
	"github.com/confer-rtc/confer/playout/internal/outlet"
)

const (
	// This many pictures wait for a pipe, or for a disk. One more discards the oldest.
	pipeQueue, fileQueue = 4, 30
	// A burst goes through a pipe whole, but a backlog that lasts this long yields to the newest.
	pipePatience = 30 * time.Millisecond
)

var frameMark = []byte("FRAME\n")

// y4mScreen writes the pictures of the other participants as one Y4M stream.
type y4mScreen struct {
	options    ScreenOptions
	out        *outlet.Outlet
	work, done chan struct{}
	err        error // set before done closes

	mu      sync.Mutex
	senders []sender
	// queue holds the pictures of a lone sender, and stale says that a grid needs writing.
	queue        []*media.Frame
	stale, ended bool
	// waiting is when the queue last stopped being empty.
	waiting time.Time

	pool media.Pool
}

type sender struct {
	id     int
	latest *media.Frame // nil before the first
}

func openY4M(o ScreenOptions) (Screen, error) {
	out, err := outlet.Open(o.Name, ".y4m")
	if err != nil {
		return nil, err
	}
	s := &y4mScreen{options: o, out: out, work: make(chan struct{}, 1), done: make(chan struct{})}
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

// finish closes an output whose stream ended with err. Only a file's failure is an error of the call.
func finish(out *outlet.Outlet, err error, what string, notice func(string)) error {
	switch {
	case out.Occupied():
		notice(fmt.Sprintf("There was nothing to write, so %s is unchanged.", out.Name()))
	case err != nil && !errors.Is(err, outlet.ErrStopped):
		notice(fmt.Sprintf("The output of %s has ended, and the call goes on: %v.", what, err))
	}
	if !out.Regular() {
		err = nil
	}
	return errors.Join(err, out.Close())
}

func (s *y4mScreen) Arrange(tiles []Tile) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.ended {
		s.arrange(tiles)
	}
}

func (s *y4mScreen) arrange(tiles []Tile) {
	old := s.senders
	s.senders = nil
	for _, t := range tiles {
		if t.Self || t.CameraOff {
			continue
		}
		next := sender{id: t.ID}
		if i := slices.IndexFunc(old, func(o sender) bool { return o.id == t.ID }); i >= 0 {
			next.latest, old[i].latest = old[i].latest, nil
		}
		s.senders = append(s.senders, next)
	}
	for _, gone := range old {
		release(gone.latest)
	}
}

func release(f *media.Frame) {
	if f != nil {
		f.Release()
	}
}

func (s *y4mScreen) Show(id int, f *media.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.senders, func(o sender) bool { return o.id == id })
	if i < 0 {
		f.Release()
		return
	}
	release(s.senders[i].latest)
	s.senders[i].latest = f
	s.stale = slices.ContainsFunc(s.senders, func(o sender) bool { return o.id != id && o.latest != nil })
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
	s.arrange(nil)
	s.ended, s.stale = true, false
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
	var gridDue time.Time
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		now := time.Now()
		pictures = pictures[:0]
		s.mu.Lock()
		for len(s.queue) > 1 && !s.out.Regular() && now.Sub(s.waiting) > pipePatience {
			s.dequeue().Release()
		}
		if len(s.queue) > 0 {
			pictures = append(pictures, s.dequeue())
		} else if s.stale && now.Before(gridDue) {
			timer.Reset(gridDue.Sub(now))
		} else if s.stale {
			for _, o := range s.senders {
				if o.latest != nil {
					pictures = append(pictures, o.latest.Hold())
				}
			}
			interval := time.Second / time.Duration(s.options.FPS)
			if s.stale, gridDue = false, gridDue.Add(interval); gridDue.Before(now) {
				gridDue = now.Add(interval)
			}
		}
		ended := s.ended
		s.mu.Unlock()

		if len(pictures) > 0 {
			if err := s.write(pictures); err != nil {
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

// write makes one frame of the pictures, and releases them.
func (s *y4mScreen) write(pictures []*media.Frame) error {
	if s.options.Size == (media.Size{}) {
		s.options.Size = pictures[0].Size
	}
	size, f := s.options.Size, pictures[0]
	if len(pictures) > 1 || f.Size != size {
		f = s.compose(pictures)
	}
	defer f.Release()
	mark := frameMark
	if s.out.Written() == 0 {
		mark = fmt.Appendf(nil, "YUV4MPEG2 W%d H%d F%d:1 Ip A1:1 C420jpeg\n%s", size.Width, size.Height, s.options.FPS, frameMark)
		s.out.Reserve(len(mark) + len(f.Data))
	}
	return s.out.Write(mark, f.Data[:size.Pixels()+2*size.Chroma().Pixels()])
}

func (s *y4mScreen) compose(pictures []*media.Frame) *media.Frame {
	f := s.pool.Picture(s.options.Size)
	cells := []image.Rectangle{image.Rect(0, 0, f.Width, f.Height)}
	if len(pictures) > 1 {
		cells = grid(cells[0], len(pictures))
		paint(f.Data[:f.Pixels()], 16)
		paint(f.Data[f.Pixels():], 128)
	}
	for i, p := range pictures {
		if !cells[i].Empty() {
			yuv.Fit(f, cells[i], p)
		}
		p.Release()
	}
	return f
}

func paint(plane []byte, value byte) {
	plane[0] = value
	for done := 1; done < len(plane); done *= 2 {
		copy(plane[done:], plane[:done])
	}
}
