package admission

import (
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/rbe"
)

const (
	// A filler's events take longer than a lane may be held, so they run on a thread that the kernel can preempt.
	// Its source reserves the time as a number of slices in each fillerPeriod, and paces the work to fit them.
	fillerPeriod = time.Second / 15
	fillerSlice  = 500 * time.Microsecond
	// It keeps leastSlices whatever else needs time, and never has over mostSlices.
	leastSlices, mostSlices = 6, 96
)

// Filler is a reservation that takes what the other stages leave, and is the first to give way.
type Filler struct {
	// Specs describes the source, which comes first, and the non-real-time process that does its work.
	Specs func(rate rbe.Rate, cost time.Duration) []rbe.Spec

	busy   atomic.Bool
	slices atomic.Int32

	// The controller's lock guards the rest.
	controller *Controller
	processes  []*rbe.Process
	held       time.Time // it stays at the least until then
	retry      time.Time // more is not asked for before this
}

func fillerRate(slices int) rbe.Rate { return rbe.Rate{X: slices, Y: fillerPeriod, D: fillerPeriod} }

// AdmitFiller starts a filler's stages with the least time. There can be one filler.
func (c *Controller) AdmitFiller(f *Filler) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	f.controller = c
	f.slices.Store(leastSlices)
	err := c.makeRoom(lastAdmittedStep, func(int) (err error) {
		f.processes, err = c.scheduler.Admit(f.Specs(fillerRate(leastSlices), fillerSlice)...)
		return err
	})
	if rejected(err) {
		return ErrFull
	}
	if err == nil {
		c.filler = f
	}
	return err
}

// ReleaseFiller frees what AdmitFiller reserved, and waits until neither stage runs.
func (c *Controller) ReleaseFiller(f *Filler) {
	c.mu.Lock()
	c.filler = nil
	c.mu.Unlock()
	c.scheduler.Remove(f.processes...)
}

// Wish says whether there is real work to do, and not only keep-alives. A lane may call it.
func (f *Filler) Wish(busy bool) {
	if f.busy.Swap(busy) != busy {
		f.controller.wishes.Post(struct{}{})
	}
}

// Interval is the least time from the start of work that took so long to the start of the next. A lane may call it.
func (f *Filler) Interval(took time.Duration) time.Duration {
	return time.Duration(float64(took) * float64(fillerPeriod) / float64(time.Duration(f.slices.Load())*fillerSlice))
}

func (f *Filler) ask(slices int) bool {
	ok := f.controller.scheduler.Revise(f.processes[0], fillerRate(slices), nil) == nil
	if ok {
		f.slices.Store(int32(slices))
	}
	return ok
}

// shrinkFiller cuts the filler to the least, and reports whether that freed any time.
func (c *Controller) shrinkFiller() bool {
	f := c.filler
	if f == nil || f.slices.Load() == leastSlices {
		return false
	}
	f.retry = time.Time{}
	return f.ask(leastSlices)
}

// growFiller gives a busy filler about the most that fits.
func (c *Controller) growFiller(now time.Time) {
	f := c.filler
	if f == nil || !f.busy.Load() || now.Before(f.held) {
		c.shrinkFiller()
		return
	}
	if now.Before(f.retry) {
		return
	}
	f.retry = now.Add(retryAfter)
	for slices := mostSlices; slices > int(f.slices.Load()) && !f.ask(slices); {
		slices = slices * 2 / 3
	}
}
