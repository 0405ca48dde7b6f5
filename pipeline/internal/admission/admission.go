// Package admission owns every reservation of a call, and keeps each true to what is measured. A Reservation
// is for work that must be done. When those no longer fit, the Filler gives way first, and then the Scalables:
// each one's rate, and then the work of all alike, by a step of the adapt.Throttle.
//
// Lanes make wishes and read grants, through atomic values alone. All else happens off the lanes.
package admission

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/rbe"
)

// lastAdmittedStep is the farthest that others are throttled to make room for a newcomer.
const lastAdmittedStep = 4

// ErrFull is the error for a newcomer that does not fit.
var ErrFull = errors.New("this machine has no processor time left for another peer")

// Controller is safe for concurrent use.
type Controller struct {
	scheduler *rbe.Scheduler
	laneTime  func() (ran, waited time.Duration)
	throttle  atomic.Pointer[adapt.Throttle]
	busy      atomic.Bool
	watching  atomic.Bool // for a spare core
	reviews   *rbe.Port[struct{}]
	wishes    *rbe.Port[struct{}]

	mu           sync.Mutex
	reservations []*Reservation
	scalables    []*Scalable
	filler       *Filler // may be nil
	contention   contention
	idleness     idleness
	reviewed     func(now time.Time, allowed float64, cost time.Duration)
}

// New starts the controller's non-real-time processes.
func New(scheduler *rbe.Scheduler) (*Controller, error) {
	c := &Controller{
		scheduler: scheduler, laneTime: scheduler.LaneTime,
		reviews: rbe.NewPort[struct{}](nil), wishes: rbe.NewPort[struct{}](nil),
	}
	c.throttle.Store(new(adapt.Throttle))
	_, err := scheduler.Admit(
		rbe.Background[struct{}]{Name: "review costs", Port: c.reviews, Program: c.review, Space: 1},
		rbe.Background[struct{}]{Name: "renegotiate", Port: c.wishes, Program: c.followWishes, Space: 1},
	)
	return c, err
}

// Step is that of the throttle. A lane may call it.
func (c *Controller) Step() int { return c.throttle.Load().Step }

// OnReview sets a function to call after each review that found Scalables. It gets the lowest rate
// that any is allowed, and the highest cost that any would have at step 0. It must not block.
func (c *Controller) OnReview(reviewed func(now time.Time, allowed float64, cost time.Duration)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reviewed = reviewed
}

// WatchForSpareCore returns a function that reports whether the machine has had a whole core idle of late.
// A lane may call that.
func (c *Controller) WatchForSpareCore() func() bool {
	c.watching.Store(true)
	return func() bool { return !c.busy.Load() }
}

// Exhausted reports whether the throttle can make no more room for a newcomer. A lane may call it.
func (c *Controller) Exhausted() bool { return c.Step() >= lastAdmittedStep }

// Review asks for the reservations to be compared with the measurements soon. The owner calls it a few times a second.
func (c *Controller) Review() { c.reviews.Post(struct{}{}) }

// AdmitShared starts a stage that serves all peers, and lasts as long as the scheduler.
func (c *Controller) AdmitShared(r *Reservation) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.start(r)
}

func (c *Controller) start(r *Reservation) (err error) {
	advised := func(advice rbe.Advice) {
		r.advice.Store(&advice)
		c.Review()
	}
	if r.ForTraffic == nil && r.Expect == nil {
		advised = nil // its rate is fixed
	}
	r.Rate, err = r.relax(r.Rate, func(rate rbe.Rate) (err error) {
		r.processes, err = c.scheduler.Admit(r.Specs(rate, r.Costs, advised)...)
		return err
	})
	if r.used = time.Now(); err == nil {
		c.reservations = append(c.reservations, r)
	}
	return err
}

// Request is the stages that serve one peer.
type Request struct {
	// Reservations are admitted in order, and before Scalables.
	Reservations []*Reservation
	Scalables    []*Scalable
}

// Admit starts all of a newcomer's stages or none.
func (c *Controller) Admit(request Request) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	before := c.Step()
	for _, r := range request.Reservations {
		if err == nil {
			err = c.makeRoom(lastAdmittedStep, func(int) error { return c.start(r) })
		}
	}
	for _, v := range request.Scalables {
		if err == nil {
			err = c.makeRoom(lastAdmittedStep, func(step int) error { return c.startScalable(v, step) })
		}
	}
	if err != nil {
		c.stop(request)
		throttle := *c.throttle.Load()
		throttle.Step = before // the others wish for their shares again with their next event
		c.throttle.Store(&throttle)
	}
	if rejected(err) {
		return ErrFull
	}
	return err
}

// Release frees what Admit reserved, and waits until none of those stages runs.
func (c *Controller) Release(request Request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stop(request)
}

func (c *Controller) stop(request Request) {
	var processes []*rbe.Process
	for _, r := range request.Reservations {
		processes = append(processes, r.processes...)
	}
	for _, v := range request.Scalables {
		processes = append(processes, v.processes...)
	}
	c.reservations = slices.DeleteFunc(c.reservations, func(r *Reservation) bool { return slices.Contains(request.Reservations, r) })
	c.scalables = slices.DeleteFunc(c.scalables, func(v *Scalable) bool { return slices.Contains(request.Scalables, v) })
	c.scheduler.Remove(processes...)
}

func rejected(err error) bool {
	_, is := errors.AsType[*rbe.Rejection](err)
	return is
}

// makeRoom tries something, and while it is rejected reclaims unused time and then throttles by
// another step. If nothing helps, the step stays as it was, and each Scalable wishes for its share again with its next event.
func (c *Controller) makeRoom(lastStep int, try func(step int) error) error {
	now, first := time.Now(), c.Step()
	for step := first; ; step++ {
		err := try(step)
		if rejected(err) && c.reclaim(now) {
			err = try(step)
		}
		if err == nil && step > first {
			c.throttle.Store(new(c.throttle.Load().Lowered(now, step)))
		}
		if !rejected(err) || step >= lastStep {
			return err
		}
		for _, v := range c.scalables {
			if work := v.workAt(step + 1); work < v.share.work {
				v.restore(now, v.share.at(work))
			}
		}
	}
}
