package congestion

import (
	"slices"
	"time"
)

const (
	// usualInterval is the longest between the reports of a confer or a browser.
	usualInterval = 120 * time.Millisecond
	// longestInterval is RTCP's default, and the most that the window is widened for.
	longestInterval = 5 * time.Second
	// together is how close feedback packets come that are parts of one report.
	together = 5 * time.Millisecond
	// patience is how long a peer has to give feedback on packets that it must have.
	patience = 1500 * time.Millisecond
)

// cadence learns how often a peer gives feedback, and whether it does at all. A long wait for a report
// proves nothing, for an outage causes one too. A peer is slow only if its reports each tell of
// arrivals that were far apart by its own clock: it had the first of them and held it back.
type cadence struct {
	firstSent time.Time
	last      time.Time // when feedback last came, or zero

	gap         time.Duration // before the latest report
	from, until time.Duration // its arrivals
	intervals   [8]time.Duration
	reports     int
	slow        time.Duration // the interval to allow for, or zero if the usual will do

	reachedFrom time.Time // the first proof, since the last feedback, that the path works
	lapsed      bool
}

// report takes the first and the last arrival that one feedback packet told of.
func (c *cadence) report(now time.Time, from, until time.Duration) {
	if c.reports == 0 || now.Sub(c.last) > together {
		c.gap, c.from, c.until = now.Sub(c.last), from, until
		if c.reports == 0 {
			c.gap = now.Sub(c.firstSent)
		}
		c.reports++
	}
	c.from, c.until = min(c.from, from), max(c.until, until)
	c.last, c.reachedFrom, c.lapsed = now, time.Time{}, false

	// A shut window leaves few arrivals in the latter part of an interval.
	var interval time.Duration
	if held := c.until - c.from; held > usualInterval+together {
		interval = min(c.gap, 2*held, longestInterval)
	}
	c.intervals[(c.reports-1)%len(c.intervals)] = interval
	sorted := c.intervals
	latest := sorted[:min(c.reports, len(sorted))]
	slices.Sort(latest)
	// It takes three slow reports, as a stall on the way back bunches quick ones into one. A quarter is
	// added because RTCP timers are random.
	c.slow = min(latest[len(latest)-1], 3*latest[max(len(latest)-3, 0)]) * 5 / 4
}

// reached notes that something sent at this time got to the peer, behind packets not yet reported.
func (c *cadence) reached(sent time.Time) {
	switch {
	case sent.Before(c.last):
	case c.reachedFrom.IsZero():
		c.reachedFrom = sent
	case sent.Sub(c.reachedFrom) > patience+c.slow:
		c.lapsed = true
	}
}

// absent reports whether the peer has never given feedback, or has stopped while the path works.
// A connection is made over a working path, so a silence from the very start is taken as the peer's.
func (c *cadence) absent(now time.Time) bool {
	return c.lapsed || c.reports == 0 && !c.firstSent.IsZero() && now.Sub(c.firstSent) > patience
}
