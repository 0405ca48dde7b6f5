package admission

import (
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
)

const (
	// upAfter is how long after a step down a larger picture is tried, and upMargin the room that it
	// must leave, so that the size does not flap.
	upAfter  = 4 * time.Second
	upMargin = 1.25
	// A step up that is undone within regret doubles the wait before the next, up to longestWait.
	regret      = 10 * time.Second
	longestWait = 30 * time.Second
)

// adaptation times the changes of the resolution level.
type adaptation struct {
	lastUp, nextUp time.Time
	patience       time.Duration
}

func (c *Controller) adaptDown(now time.Time, level int) {
	c.level.Store(int32(level))
	a := &c.adaptation
	if a.patience = min(2*a.patience+upAfter, longestWait); now.Sub(a.lastUp) > regret {
		a.patience = 0
	}
	a.nextUp = now.Add(upAfter + a.patience)
}

// adaptUp gives back the pace, and then makes every picture one level larger if they would all fit with
// room to spare.
func (c *Controller) adaptUp(now time.Time) {
	level, a, fits := c.Level()-1, &c.adaptation, true
	if c.pace.Load() > 0 {
		if !now.Before(a.nextUp) && c.contention.allows(c.encodeCost(c.Level())) {
			c.pace.Add(-1)
			a.lastUp, a.nextUp = now, now.Add(upAfter)
		}
		return
	}
	if level < 0 || now.Before(a.nextUp) || !c.contention.allows(c.encodeCost(level)) {
		return
	}
	c.shrinkScreen()
	for _, v := range c.videos { // each trial holds its room until all have had their turn
		f, trial := v.Feed(), v.share.at(v.sizeAt(level))
		fps := min(f.FPS, ratecontrol.LowestFPS(f.FPS, c.preferDetail)*upMargin)
		trial.encode = time.Duration(float64(trial.encode) * upMargin)
		fits = fits && v.revise(trial, min(fps, v.wish.Load().fps)) == nil
	}
	for _, v := range c.videos {
		v.restore(now, v.share)
	}
	if a.nextUp = now.Add(time.Second); fits {
		c.level.Add(-1)
		a.lastUp, a.nextUp = now, now.Add(upAfter)
	}
}

// encodeCost is that of one frame at a level, for all who are sent any.
func (c *Controller) encodeCost(level int) (cost time.Duration) {
	for _, v := range c.videos {
		if !v.share.idle {
			cost += v.share.at(v.sizeAt(level)).encode
		}
	}
	return cost
}
