package admission

import (
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
	"github.com/confer-rtc/confer/rbe"
)

// review is a non-real-time process. Sound and packets are looked at before pictures.
func (c *Controller) review(event *rbe.Event, _ struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range c.reservations {
		if rate, costs, changed := r.need(event.Now(), false); changed && !r.Refused(event.Now()) {
			c.renew(event.Now(), r, rate, costs)
		}
	}
	for _, v := range c.videos {
		c.reviewVideo(event.Now(), v)
	}
	if c.watching.Load() {
		c.watchIdleness(event.Now())
	}
	c.adaptToContention(event.Now())
	c.adaptUp(event.Now())
	c.fillScreen(event.Now())
	c.explain(event.Now())
}

// renew makes room only where smaller pictures can help. A small stage that does not fit among the
// other small ones keeps its old reservation, and its misses show in the statistics.
func (c *Controller) renew(now time.Time, r *Reservation, rate rbe.Rate, costs []time.Duration) {
	err := c.makeRoom(ratecontrol.LastLevel, func(int) error { return c.change(r, rate, costs) })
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

// reclaim takes back the time that stages hold and do not use, and a screen's, and reports whether there was any.
func (c *Controller) reclaim(now time.Time) bool {
	some := c.shrinkScreen()
	for _, r := range c.reservations {
		if rate, _, _ := r.need(now, true); rate.PerSecond() < 0.95*r.Rate.PerSecond() && c.change(r, rate, r.Costs) == nil {
			some = true
		}
	}
	return some
}

// reviewVideo acts on new costs, and on a rate that is held too low, as when others have taken the
// time that a camera gave back while it was off.
func (c *Controller) reviewVideo(now time.Time, v *Video) {
	f := v.Feed()
	lowest := ratecontrol.LowestFPS(f.FPS, c.preferDetail)
	starved := v.capped && v.share.fps < 0.9*min(lowest, v.wish.Load().fps) && f.Level < ratecontrol.LastLevel
	s, changed := v.measured(now)
	if !changed && !starved {
		return
	}
	// The smallest picture may go at any rate. If not even that fits, misses show in the statistics.
	_ = c.makeRoom(ratecontrol.LastLevel, func(level int) error {
		if level == ratecontrol.LastLevel {
			lowest = 1
		}
		asked := s
		if size := ratecontrol.Resolution(f.Size, level); size.Pixels() < s.size.Pixels() {
			asked = s.at(size)
		}
		return v.reserve(now, asked, lowest)
	})
}
