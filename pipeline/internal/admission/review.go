package admission

import (
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/rbe"
)

// trialMargin is the room that more work must leave before it is granted, so that the throttle does not flap.
const trialMargin = 1.25

// review is a non-real-time process. Reservations come before Scalables.
func (c *Controller) review(event *rbe.Event, _ struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range c.reservations {
		if rate, costs, changed := r.need(event.Now(), false); changed && !r.Refused(event.Now()) {
			c.renew(event.Now(), r, rate, costs)
		}
	}
	for _, v := range c.scalables {
		c.reviewScalable(event.Now(), v)
	}
	if c.watching.Load() {
		c.watchIdleness(event.Now())
	}
	c.throttleIfLate(event.Now())
	c.easeThrottle(event.Now())
	c.growFiller(event.Now())
	if c.reviewed != nil && len(c.scalables) > 0 {
		allowed, cost := adapt.Unlimited, time.Duration(0)
		for _, v := range c.scalables {
			allowed, cost = min(allowed, v.Allowed()), max(cost, v.share.at(v.Demand().Work[0]).main)
		}
		c.reviewed(event.Now(), allowed, cost)
	}
}

// renew makes room only where the throttle can help. A small stage that does not fit among the
// other small ones keeps its old reservation, and its misses show in the statistics.
func (c *Controller) renew(now time.Time, r *Reservation, rate rbe.Rate, costs []time.Duration) {
	err := c.makeRoom(adapt.LastStep, func(int) error { return c.change(r, rate, costs) })
	if err != nil {
		r.retry.Store(new(now.Add(2 * settling)))
	}
}

func (c *Controller) change(r *Reservation, rate rbe.Rate, costs []time.Duration) error {
	rate, err := r.relax(rate, func(rate rbe.Rate) error { return revise(c.scheduler, r.processes, rate, costs) })
	if err == nil {
		r.Rate, r.Costs = rate, costs
	}
	return err
}

// reclaim takes back the time that stages hold and do not use, and the filler's, and reports whether there was any.
func (c *Controller) reclaim(now time.Time) bool {
	some := c.shrinkFiller()
	for _, r := range c.reservations {
		if rate, _, _ := r.need(now, true); rate.PerSecond() < 0.95*r.Rate.PerSecond() && c.change(r, rate, r.Costs) == nil {
			some = true
		}
	}
	return some
}

// reviewScalable acts on new costs, and on a rate that is held too low, as when others have taken the
// time that a chain gave back while it was idle.
func (c *Controller) reviewScalable(now time.Time, v *Scalable) {
	d := v.Demand()
	lowest := d.MinRate
	starved := v.capped && v.share.rate < 0.9*min(lowest, v.wish.Load().rate) && c.Step() < adapt.LastStep
	s, changed := v.measured(now)
	if !changed && !starved {
		return
	}
	// At the last step any rate will do. If not even that fits, misses show in the statistics.
	_ = c.makeRoom(adapt.LastStep, func(step int) error {
		if step == adapt.LastStep {
			lowest = 1
		}
		return v.reserve(now, s.at(min(d.Work[step], s.work)), lowest)
	})
}

// easeThrottle takes the next step back up, if everything would then fit with room to spare.
func (c *Controller) easeThrottle(now time.Time) {
	present := c.throttle.Load()
	next, due := present.Raised(now)
	if !due || !c.contention.allows(c.mainCost(next.Step)) {
		return
	}
	if next.Step < present.Step && !c.fits(now, next.Step) {
		next = present.Refused(now)
	}
	c.throttle.Store(&next)
}

// fits tries a step for all Scalables. Each trial holds its room until all have had their turn.
func (c *Controller) fits(now time.Time, step int) bool {
	c.shrinkFiller()
	fits := true
	for _, v := range c.scalables {
		d, trial := v.Demand(), v.share.at(v.workAt(step))
		trial.main = time.Duration(float64(trial.main) * trialMargin)
		fits = fits && v.revise(trial, min(d.Rate, d.MinRate*trialMargin, v.wish.Load().rate)) == nil
	}
	for _, v := range c.scalables {
		v.restore(now, v.share)
	}
	return fits
}

// mainCost is that of one event at a step, summed over the Scalables that are not idle.
func (c *Controller) mainCost(step int) (cost time.Duration) {
	for _, v := range c.scalables {
		if !v.share.idle {
			cost += v.share.at(v.workAt(step)).main
		}
	}
	return cost
}
