package screenshare

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// stillAfter is how long a screen keeps its processor time after the last frame that showed anything new.
	stillAfter = time.Second
	// regrantTime is how often a busy screen checks whether admission has granted it more time.
	regrantTime = 20 * time.Millisecond
)

// screen is a shared screen. Its source, "screen", chooses the peer whose turn it is, "encode screen" makes that
// peer's frame off the lanes, and "screen" packetizes it. One frame is made at a time, always from the newest capture.
type screen struct {
	source      capture.Video
	codec       codec.Video
	fail        func(error)
	admission   *admission.Controller
	reservation admission.Filler
	tracks      stage.List[*track]

	newest  *rbe.Buffer[*media.Frame]
	changes atomic.Uint64 // counts the source's frames
	turns   *rbe.Port[struct{}]
	woken   atomic.Bool
	jobs    *rbe.Port[*job]
	done    atomic.Pointer[job]
	alarm   *stage.Alarm

	// These belong to the source.
	job     job
	wishes  []wish // reused for each turn
	working bool
	shown   time.Time // when a frame last showed anything new

	// These belong to encode.
	yuv   yuv.Converter
	frame *media.Frame // the newest, which a still screen does not give again
}

// newScreen has the stages admitted, and owns the source unless it fails. Frames flow once Run is called.
func newScreen(source capture.Video, vp8 codec.Video, fail func(error), admitter *admission.Controller) (*screen, error) {
	s := &screen{
		source: source, codec: vp8, fail: fail, admission: admitter,
		newest: rbe.NewBuffer(1, (*media.Frame).Release), turns: rbe.NewPort[struct{}](nil), jobs: rbe.NewPort[*job](nil),
	}
	s.alarm = stage.NewAlarm(s.wake)
	s.reservation.Specs = func(rate rbe.Rate, cost time.Duration) []rbe.Spec {
		return []rbe.Spec{
			rbe.Source[struct{}]{Name: "screen", Port: s.turns, Program: s.turn, Rate: rate, Cost: cost},
			rbe.Background[*job]{Name: "encode screen", Port: s.jobs, Program: s.encode, Space: 1},
		}
	}
	if err := admitter.AdmitFiller(&s.reservation); errors.Is(err, admission.ErrFull) {
		return nil, errors.New("this machine has no processor time left for a screen: turn the camera off, and share it again")
	} else if err != nil {
		return nil, err
	}
	return s, nil
}

// Run reads the source until it or ctx ends.
func (s *screen) Run(ctx context.Context) error {
	return s.source.Run(ctx, func(raw *media.Frame) {
		s.newest.Replace(raw)
		s.changes.Add(1)
		s.wake()
	})
}

func (s *screen) wake() {
	if !s.woken.Swap(true) {
		s.turns.Post(struct{}{})
	}
}

// turn sends the frame that has been made, and orders the next when its turn has come.
func (s *screen) turn(event *rbe.Event, _ struct{}) {
	s.woken.Store(false)
	now, changes := event.Now(), s.changes.Load()
	if j := s.done.Swap(nil); j != nil {
		if s.working = false; j.track.put(now, j) {
			s.shown = now
		}
	}
	if s.working || changes == 0 {
		return
	}
	s.wishes = s.wishes[:0]
	busy := now.Sub(s.shown) < stillAfter
	for _, t := range s.tracks.All() {
		w, ready, fresh := t.wish(changes)
		if busy = busy || fresh; ready {
			s.wishes = append(s.wishes, w)
		}
	}
	s.reservation.Wish(busy)
	if len(s.wishes) == 0 {
		return
	}
	rested := s.job.began.Add(s.reservation.Interval(s.job.took))
	next, due := nextTurn(s.wishes, rested)
	if busy && min(rested.Sub(now), due.Sub(now)) > regrantTime {
		due = now.Add(regrantTime)
	}
	if due.After(now) {
		s.alarm.Set(now, due)
	} else if s.working = next.order(now, changes, &s.job); s.working {
		s.jobs.Post(&s.job)
	}
}

// nextTurn picks the track that is due first, once the encoder has rested. A track that must send a keep-alive sooner comes before it.
func nextTurn(wishes []wish, rested time.Time) (next *track, at time.Time) {
	first := slices.MinFunc(wishes, func(a, b wish) int { return a.due.Compare(b.due) })
	if next, at = first.track, first.due; rested.After(at) {
		at = rested
	}
	for _, w := range wishes {
		if !w.latest.IsZero() && w.latest.Before(at) {
			next, at = w.track, w.latest
		}
	}
	return next, at
}

func (s *screen) encode(_ *rbe.Event, j *job) {
	j.began = time.Now()
	if raw, _, ok := s.newest.Take(); ok {
		frame, err := s.yuv.Convert(raw)
		if err != nil {
			s.fail(err)
			return
		}
		s.release()
		s.frame = frame
	}
	if err := j.track.encode(s.frame, j); err != nil {
		s.fail(err)
		return
	}
	j.took = time.Since(j.began)
	s.done.Store(j)
	s.wake()
}

func (s *screen) release() {
	if s.frame != nil {
		s.frame.Release()
	}
}

// Close must come after Run has returned, and not at the same time as follow.
func (s *screen) Close() error {
	s.admission.ReleaseFiller(&s.reservation)
	for _, t := range s.tracks.All() {
		s.remove(t)
	}
	s.alarm.Stop()
	s.release()
	if raw, _, ok := s.newest.Take(); ok {
		raw.Release()
	}
	return s.source.Close()
}
