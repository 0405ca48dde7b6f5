package congestion

import (
	"slices"
	"time"
)

const (
	// usualInterval is the longest time between two TWCC reports from a confer or a browser.
	usualInterval = 120 * time.Millisecond
	// longestInterval is RTCP's default, and the most that the window is widened for.
	longestInterval = 5 * time.Second
	// Feedback packets that arrive within sameReport of each other are parts of one report.
	sameReport = 5 * time.Millisecond
	// feedbackTimeout is how long a peer may take to report packets that it is known to have received.
	feedbackTimeout = 1500 * time.Millisecond
)

// feedbackTiming learns how often a peer sends TWCC feedback, and whether it does at all. A long wait proves
// nothing, because an outage causes one too. A peer counts as slow only if each report covers arrivals that are far
// apart on its own clock, which shows that it held the report back.
type feedbackTiming struct {
	firstSent time.Time
	last      time.Time // when feedback last came, or zero

	gap         time.Duration // between the last two reports
	from, until time.Duration // the first and last arrival in the latest report
	intervals   [8]time.Duration
	reports     int
	slow        time.Duration // the interval to allow for, or zero if the usual will do

	firstAcked time.Time // when the first packet was sent that proves, since the last feedback, that the path works
	lapsed     bool
}

// report takes the first and the last arrival that one feedback packet told of.
func (c *feedbackTiming) report(now time.Time, from, until time.Duration) {
	if c.reports == 0 || now.Sub(c.last) > sameReport {
		c.gap, c.from, c.until = now.Sub(c.last), from, until
		if c.reports == 0 {
			c.gap = now.Sub(c.firstSent)
		}
		c.reports++
	}
	c.from, c.until = min(c.from, from), max(c.until, until)
	c.last, c.firstAcked, c.lapsed = now, time.Time{}, false

	// The span of arrivals is doubled, because a full congestion window leaves few in the latter part of an
	// interval.
	var interval time.Duration
	if held := c.until - c.from; held > usualInterval+sameReport {
		interval = min(c.gap, 2*held, longestInterval)
	}
	c.intervals[(c.reports-1)%len(c.intervals)] = interval
	sorted := c.intervals
	latest := sorted[:min(c.reports, len(sorted))]
	slices.Sort(latest)
	// Three slow reports are needed, because a stall on the return path can merge quick ones into one. A quarter is
	// added because RTCP timers are randomised.
	c.slow = min(latest[len(latest)-1], 3*latest[max(len(latest)-3, 0)]) * 5 / 4
}

// acknowledged notes that a packet sent at this time has reached the peer, while earlier ones are still unreported.
func (c *feedbackTiming) acknowledged(sent time.Time) {
	switch {
	case sent.Before(c.last):
	case c.firstAcked.IsZero():
		c.firstAcked = sent
	case sent.Sub(c.firstAcked) > feedbackTimeout+c.slow:
		c.lapsed = true
	}
}

// absent reports whether the peer has never given feedback, or has stopped while the path works.
// A connection is made over a working path, so a silence from the very start is taken as the peer's.
func (c *feedbackTiming) absent(now time.Time) bool {
	return c.lapsed || c.reports == 0 && !c.firstSent.IsZero() && now.Sub(c.firstSent) > feedbackTimeout
}
