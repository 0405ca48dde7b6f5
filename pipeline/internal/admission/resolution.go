package admission

import (
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// upAfter is how long after a step down a larger picture is tried, and upMargin the room that it
	// must leave, so that the size does not flap.
	upAfter  = 4 * time.Second
	upMargin = 1.25
	// A step up that is undone within regret doubles the wait before the next, up to longestWait.
	regret      = 10 * time.Second
	longestWait = 30 * time.Second

	lateSpell = 1500 * time.Millisecond
	// Below leastPixels a smaller picture saves little beside what every packet and sound costs.
	leastPixels = 640 * 360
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

// adaptUp makes every picture one level larger if they would all fit with room to spare.
func (c *Controller) adaptUp(now time.Time) {
	f, a := c.feed(), &c.adaptation
	if f.Level == 0 || now.Before(a.nextUp) {
		return
	}
	size, fits := ratecontrol.Resolution(f.Size, f.Level-1), true
	fps := min(f.FPS, ratecontrol.LowestFPS(f.FPS, c.preferDetail)*upMargin)
	for _, v := range c.videos { // each trial holds its room until all have had their turn
		trial := v.share.at(size)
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

// adaptToMisses makes every picture one level smaller when most frames are late although they were
// admitted. Other programs are then taking the processor, which no measure of our own costs can show.
func (c *Controller) adaptToMisses(now time.Time) {
	f, late := c.feed(), false
	for _, v := range c.videos {
		late = v.lateness.observe(now, v.processes[len(v.processes)-1].Stats()) || late
	}
	if late && f.Largest().Pixels() > leastPixels {
		c.adaptDown(now, f.Level+1)
	}
}

// lateness counts a chain's misses over spells of lateSpell.
type lateness struct {
	since          time.Time
	events, misses uint64
}

// observe reports whether a spell has just ended in which most events were late.
func (l *lateness) observe(now time.Time, stats rbe.Stats) bool {
	if now.Sub(l.since) < lateSpell {
		return false
	}
	events, misses := stats.Events-l.events, stats.Misses-l.misses
	*l = lateness{now, stats.Events, stats.Misses}
	return events >= 4 && 2*misses > events
}
