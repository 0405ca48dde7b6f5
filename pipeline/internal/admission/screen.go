package admission

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/rbe"
)

const (
	// A screen's frame takes longer to encode than a camera's may wait, so that is done on a thread which the kernel can
	// interrupt. Its source reserves the time as so many slices in each screenPeriod, and paces the frames to fit them.
	screenPeriod = time.Second / 15
	screenSlice  = 500 * time.Microsecond
	// It is left leastSlices whatever else needs time, which is a frame or two a second, and never has over mostSlices.
	leastSlices, mostSlices = 6, 96
)

// ErrNoRoomForScreen is the error for a screen that does not fit.
var ErrNoRoomForScreen = errors.New("this machine has no processor time left for a screen: turn the camera off, and share it again")

// Screen is the reservation of a shared screen. It takes what the other stages leave, and is the first to give way.
type Screen struct {
	// Specs describes the source, which comes first, and the non-real-time process that does its work.
	Specs func(rate rbe.Rate, cost time.Duration) []rbe.Spec

	busy   atomic.Bool
	slices atomic.Int32

	// The rest is the controller's.
	controller *Controller
	processes  []*rbe.Process
	held       time.Time // it stays at the least until then
	retry      time.Time // more is not asked for before this
}

func screenRate(slices int) rbe.Rate { return rbe.Rate{X: slices, Y: screenPeriod, D: screenPeriod} }

// AdmitScreen starts a screen's stages with the least time. There can be one screen.
func (c *Controller) AdmitScreen(s *Screen) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	s.controller = c
	s.slices.Store(leastSlices)
	err := c.makeRoom(lastAdmittedLevel, func(int) (err error) {
		s.processes, err = c.scheduler.Admit(s.Specs(screenRate(leastSlices), screenSlice)...)
		return err
	})
	if rejected(err) {
		return ErrNoRoomForScreen
	}
	if err == nil {
		c.screen = s
	}
	return err
}

// ReleaseScreen frees what AdmitScreen reserved, and waits until neither stage runs.
func (c *Controller) ReleaseScreen(s *Screen) {
	c.mu.Lock()
	c.screen = nil
	c.mu.Unlock()
	c.scheduler.Remove(s.processes...)
}

// Wish says whether there is more to do than to show that the screen is still. A lane may call it.
func (s *Screen) Wish(busy bool) {
	if s.busy.Swap(busy) != busy {
		s.controller.wishes.Post(struct{}{})
	}
}

// Interval is the least time from the start of work that took so long to the start of the next. A lane may call it.
func (s *Screen) Interval(took time.Duration) time.Duration {
	return time.Duration(float64(took) * float64(screenPeriod) / float64(time.Duration(s.slices.Load())*screenSlice))
}

func (s *Screen) ask(slices int) bool {
	ok := s.controller.scheduler.Revise(s.processes[0], screenRate(slices), nil) == nil
	if ok {
		s.slices.Store(int32(slices))
	}
	return ok
}

// shrinkScreen reports whether it had time to give.
func (c *Controller) shrinkScreen() bool {
	s := c.screen
	if s == nil || s.slices.Load() == leastSlices {
		return false
	}
	s.retry = time.Time{}
	return s.ask(leastSlices)
}

// fillScreen gives a busy screen about the most that fits.
func (c *Controller) fillScreen(now time.Time) {
	s := c.screen
	if s == nil || !s.busy.Load() || now.Before(s.held) {
		c.shrinkScreen()
		return
	}
	if now.Before(s.retry) {
		return
	}
	s.retry = now.Add(retryAfter)
	for slices := mostSlices; slices > int(s.slices.Load()) && !s.ask(slices); {
		slices = slices * 2 / 3
	}
}
