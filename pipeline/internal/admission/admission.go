// Package admission owns every reservation of a call, and keeps each true to what is measured. When
// they no longer fit, a shared screen gives way, and then the camera's pictures: first their rate, and then, for all
// peers alike, their size.
//
// Lanes make wishes and read grants, through atomic values alone. All else happens off the lanes.
package admission

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/rbe"
)

// lastAdmittedLevel is the smallest picture that others are given to make room for a newcomer.
const lastAdmittedLevel = 4

// ErrFull is the error for a newcomer that does not fit.
var ErrFull = errors.New("this machine has no processor time left for another peer")

// Controller is safe for concurrent use.
type Controller struct {
	scheduler    *rbe.Scheduler
	laneTime     func() (ran, waited time.Duration)
	preferDetail bool
	notice       func(string)
	level        atomic.Int32
	pace         atomic.Int32 // an index into paces
	busy         atomic.Bool
	watching     atomic.Bool // for a spare core
	reviews      *rbe.Port[struct{}]
	wishes       *rbe.Port[struct{}]

	mu           sync.Mutex
	reservations []*Reservation
	videos       []*Video
	screen       *Screen // nil unless one is shared
	adaptation   adaptation
	contention   contention
	idleness     idleness
	shortage     shortage
}

// New starts the controller's non-real-time processes.
func New(scheduler *rbe.Scheduler, preferDetail bool, notice func(string)) (*Controller, error) {
	c := &Controller{
		scheduler: scheduler, laneTime: scheduler.LaneTime, preferDetail: preferDetail, notice: notice,
		reviews: rbe.NewPort[struct{}](nil), wishes: rbe.NewPort[struct{}](nil),
	}
	_, err := scheduler.Admit(
		rbe.Background[struct{}]{Name: "review costs", Port: c.reviews, Program: c.review, Space: 1},
		rbe.Background[struct{}]{Name: "renegotiate", Port: c.wishes, Program: c.followWishes, Space: 1},
	)
	return c, err
}

// Level is the resolution level that the processor needs. A lane may call it.
func (c *Controller) Level() int { return int(c.level.Load()) }

// WatchForSpareCore returns a function that reports whether the machine has had a whole core idle of late.
// A lane may call that.
func (c *Controller) WatchForSpareCore() func() bool {
	c.watching.Store(true)
	return func() bool { return !c.busy.Load() }
}

// Exhausted reports whether pictures are already as small as they are made for anyone's sake. A lane may call it.
func (c *Controller) Exhausted() bool { return c.Level() >= lastAdmittedLevel }

// Review has the costs looked at soon. The owner calls it a few times a second.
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
	// Reservations are admitted in order, and before Videos.
	Reservations []*Reservation
	Videos       []*Video
}

// Admit starts all of a newcomer's stages or none.
func (c *Controller) Admit(request Request) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	level := c.level.Load()
	for _, r := range request.Reservations {
		if err == nil {
			err = c.makeRoom(lastAdmittedLevel, func(int) error { return c.start(r) })
		}
	}
	for _, v := range request.Videos {
		if err == nil {
			err = c.makeRoom(lastAdmittedLevel, func(level int) error { return c.startVideo(v, level) })
		}
	}
	if err != nil {
		c.stop(request)
		c.level.Store(level) // the others wish for their shares again with their next frame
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
	for _, v := range request.Videos {
		processes = append(processes, v.processes...)
	}
	c.reservations = slices.DeleteFunc(c.reservations, func(r *Reservation) bool { return slices.Contains(request.Reservations, r) })
	c.videos = slices.DeleteFunc(c.videos, func(v *Video) bool { return slices.Contains(request.Videos, v) })
	c.scheduler.Remove(processes...)
}

func rejected(err error) bool {
	_, is := errors.AsType[*rbe.Rejection](err)
	return is
}

// makeRoom tries something, and while it is rejected reclaims unused time and then makes every picture
// smaller. If nothing helps, the pictures keep their size, and each wishes for its share again with its next frame.
func (c *Controller) makeRoom(lastLevel int, try func(level int) error) error {
	now, first := time.Now(), c.Level()
	for level := first; ; level++ {
		err := try(level)
		if rejected(err) && c.reclaim(now) {
			err = try(level)
		}
		if err == nil && level > first {
			c.adaptDown(now, level)
		}
		if !rejected(err) || level >= lastLevel {
			return err
		}
		for _, v := range c.videos {
			if size := v.sizeAt(level + 1); size.Pixels() < v.share.size.Pixels() {
				v.restore(now, v.share.at(size))
			}
		}
	}
}
