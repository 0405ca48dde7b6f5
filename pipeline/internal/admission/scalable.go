package admission

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// retryAfter spaces the requests for a rate that was refused.
	retryAfter = 500 * time.Millisecond
	// settling is how long after a change of work the scheduler's measured cost is that of the new work alone.
	settling = 3 * time.Second
)

// Demand is what a Scalable would like, and the ways in which it can do with less.
type Demand struct {
	// Rate is in events a second. Below MinRate it would rather have less work in each.
	Rate, MinRate float64
	// Work is that of one event at each step of the throttle, in units to which its cost is proportional.
	Work [adapt.LastStep + 1]int
	// FirstStep is the step above which it has no use for more.
	FirstStep int
	// Cost is a guess at that of Work[0], used until one has been measured.
	Cost time.Duration
}

// load is a rate of events and the work in each.
type load struct {
	rate float64
	work int
	// idle is for a chain that gets no events. It declares no cost, or it would count as blocking others.
	idle bool
}

// share is the processor time reserved for a load: the declared costs of the chain's three processes.
type share struct {
	load
	first, main, last time.Duration
}

func (s share) costs() []time.Duration {
	if s.idle {
		return []time.Duration{LeastCost, LeastCost, LeastCost}
	}
	return []time.Duration{s.first, s.main, s.last}
}

// at is the share for another amount of work.
func (s share) at(work int) share {
	s.main = max(time.Duration(float64(s.main)*float64(work)/float64(s.work)), LeastCost)
	s.work = work
	return s
}

// grant is the part of a share that lanes read.
type grant struct {
	load
	// capped says that the last wish got less than its rate, and retry when to ask for more again.
	capped bool
	retry  time.Time
}

// meets reports whether there is no cause to renegotiate for a wish.
func (g *grant) meets(wish load, now time.Time) bool {
	if wish.idle {
		return g.idle
	}
	faster, slower := wish.rate > g.rate*1.03 || g.idle, wish.rate < g.rate*0.85
	return !slower && (now.Before(g.retry) || !faster && wish.work == g.work)
}

// Scalable is the reservation of a chain of three processes whose rate and work can give way. The cost of
// the second is proportional to the work.
type Scalable struct {
	Specs  Specs
	Demand func() Demand
	// Overflow is the source's rate-adaptation callback, for a buffer that reports to it.
	Overflow func()
	// StartsIdle admits it as if it had wished for no events.
	StartsIdle bool

	wish    atomic.Pointer[load]
	granted atomic.Pointer[grant]
	inquiry atomic.Pointer[inquiry]

	// The controller's lock guards the rest.
	controller *Controller
	processes  []*rbe.Process
	share      share
	largest    share // the latest with the most work so far
	capped     bool
	retry      time.Time
	rescaled   time.Time // costs measured before this were of other work
}

// Wish says what the chain would do if the processor allowed it. It never waits, and any lane may call it
// once the chain is admitted. Zero work leaves the work as it is.
func (v *Scalable) Wish(now time.Time, rate float64, work int) {
	last := v.wish.Load()
	wish := load{max(min(rate, v.throttled()), 1), cmp.Or(work, last.work), rate == 0}
	if wish.work != last.work || wish.idle != last.idle || math.Abs(wish.rate-last.rate) > 0.01*last.rate {
		last = new(wish)
		v.wish.Store(last)
	}
	if !v.granted.Load().meets(*last, now) {
		v.controller.wishes.Post(struct{}{})
	}
}

// Allowed is the highest rate at which the chain may be given events. A lane may call it.
func (v *Scalable) Allowed() float64 {
	if g := v.granted.Load(); g.capped {
		return min(g.rate, v.throttled())
	}
	return v.throttled()
}

// throttled is the rate that the throttle leaves.
func (v *Scalable) throttled() float64 {
	if part := v.controller.throttle.Load().FPSShare(); part < 1 {
		return v.Demand().Rate * part
	}
	return adapt.Unlimited
}

// Source is the first process of an admitted chain.
func (v *Scalable) Source() *rbe.Process { return v.processes[0] }

// Reserved is the rate that the scheduler has admitted.
func (v *Scalable) Reserved() float64 { return v.granted.Load().rate }

func (v *Scalable) workAt(step int) int {
	d := v.Demand()
	return d.Work[max(step, d.FirstStep)]
}

// bestMeasured is the share of the chain with the highest rate, whose costs rest on the most events.
func (c *Controller) bestMeasured() share {
	return slices.MaxFunc(c.scalables, func(a, b *Scalable) int { return cmp.Compare(a.share.rate, b.share.rate) }).share
}

// startScalable begins at the measured costs of another chain, if there is one.
func (c *Controller) startScalable(v *Scalable, step int) error {
	d := v.Demand()
	s := share{load{work: d.Work[0]}, LeastCost, d.Cost, LeastCost}
	if len(c.scalables) > 0 {
		s = c.bestMeasured()
	}
	s = s.at(v.workAt(step))
	if s.rate, s.idle = d.Rate, v.StartsIdle; s.idle {
		s.rate = 1
	}
	advised := func(advice rbe.Advice) {
		if advice.Kind == rbe.BufferOverflow {
			v.Overflow()
		} else { // events are queueing up, or the scheduler wants time back
			c.Review()
		}
	}
	rate, err := c.negotiate(s.rate, d.MinRate, func(rate float64) (err error) {
		v.processes, err = c.scheduler.Admit(v.Specs(FrameRate(rate), s.costs(), advised)...)
		return err
	})
	if err != nil {
		return err
	}
	v.controller, v.share = c, s
	v.wish.Store(new(s.load))
	v.settle(time.Now(), s, rate)
	c.scalables = append(c.scalables, v)
	return nil
}

// negotiate asks for a rate, and returns the one granted. If it is refused even after unused time has been
// reclaimed, it takes the scheduler's hint, or failing that the lowest rate, whose deadline is longer.
func (c *Controller) negotiate(rate, lowest float64, ask func(rate float64) error) (float64, error) {
	err := ask(rate)
	if rejected(err) && c.reclaim(time.Now()) {
		err = ask(rate)
	}
	rejection, is := errors.AsType[*rbe.Rejection](err)
	if !is || rate <= lowest {
		return rate, err
	}
	if hint := math.Floor(rejection.HighestRate.PerSecond() / rateMargin); hint > lowest && hint < rate && ask(hint) == nil {
		return hint, nil
	}
	return lowest, ask(lowest)
}

func (v *Scalable) revise(s share, rate float64) error {
	return revise(v.controller.scheduler, v.processes, FrameRate(rate), s.costs())
}

// reserve asks for the wished rate with the work and costs of s, and takes a lower one down to lowest.
func (v *Scalable) reserve(now time.Time, s share, lowest float64) error {
	wish := v.wish.Load()
	s.rate, s.idle = wish.rate, wish.idle
	rate, err := v.controller.negotiate(s.rate, min(s.rate, lowest), func(rate float64) error { return v.revise(s, rate) })
	if err == nil {
		v.settle(now, s, rate)
	}
	return err
}

// settle notes that a wish for s was granted at this rate.
func (v *Scalable) settle(now time.Time, s share, rate float64) {
	if v.capped, v.retry = rate < s.rate, (time.Time{}); v.capped {
		v.retry = now.Add(retryAfter)
	}
	s.rate = rate
	v.publish(now, s)
}

// restore takes a share that is no larger than one which fitted a moment ago. It leaves capped as it is.
func (v *Scalable) restore(now time.Time, s share) {
	if v.revise(s, s.rate) == nil {
		v.publish(now, s)
	}
}

func (v *Scalable) publish(now time.Time, s share) {
	if s.work != v.share.work {
		v.rescaled = now
	}
	if v.share = s; s.work >= v.largest.work {
		v.largest = s
	}
	v.granted.Store(&grant{s.load, v.capped, v.retry})
}

// shareAt allows for a unit of work costing more in a small event than it did in a large one.
func (v *Scalable) shareAt(work int) share {
	s := v.share.at(work)
	if work > v.share.work {
		s.main = max(min(s.main, v.largest.at(work).main), v.share.main)
	}
	return s
}

// followWishes is a non-real-time process.
func (c *Controller) followWishes(event *rbe.Event, _ struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := event.Now()
	for _, v := range c.scalables {
		wish := *v.wish.Load()
		wish.work = min(wish.work, v.Demand().Work[c.Step()]) // the wish may be older than the step
		if !v.granted.Load().meets(wish, now) && v.reserve(now, v.shareAt(wish.work), v.share.rate) != nil {
			v.capped, v.retry = wish.rate > v.share.rate, now.Add(retryAfter) // the next review makes room
			v.publish(now, v.share)
		}
	}
	c.answerInquiries(now)
	c.growFiller(now)
}

// measured is the share with the costs that the scheduler has measured, and whether any has changed.
func (v *Scalable) measured(now time.Time) (s share, changed bool) {
	if s = v.share; s.idle || now.Sub(v.rescaled) < settling {
		return s, false
	}
	for i, cost := range []*time.Duration{&s.first, &s.main, &s.last} {
		changed = updateCost(cost, v.processes[i].Stats()) || changed
	}
	return s, changed
}
