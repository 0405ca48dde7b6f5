package admission

import (
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// Contention and idleness are judged once in each window.
	window = time.Second
	// Lanes that get more than ampleShare of the time they ask for are not held up by other programs.
	ampleShare = 0.7
	// After lateness, work must fit in this part of the time that the late work took.
	retryFactor = 0.6
	// That limit eases by this factor with each window, so that a mistake does not last.
	easing = 1.02
	// Contention must last for provingWindows, since other programs also come and go in bursts.
	provingWindows = 2
)

// contention measures the share of the processor that the lanes really get. Costs are processor time,
// so the admission test cannot see what other programs take.
type contention struct {
	since       time.Time
	ran, waited time.Duration
	counts      map[*rbe.Process]rbe.Stats
	// share is the part of their ready time in which the lanes ran, in the last window.
	share float64
	// limit is the longest that mainCost may take at that share, or zero for none.
	limit time.Duration
	// lateWindows counts those in a row.
	lateWindows int
}

// observe ends a window, and reports whether the chains must do less. It takes most events of two
// windows to show contention, and a few of one to show that it goes on.
func (m *contention) observe(ran, waited time.Duration, chains map[*rbe.Process]rbe.Stats) (late bool) {
	m.share = 1
	if ran > m.ran {
		m.share = float64(ran-m.ran) / float64(ran-m.ran+waited-m.waited)
	}
	if m.limit = time.Duration(float64(m.limit) * easing); m.share > ampleShare {
		m.limit = 0
	}
	tolerated := 0.7
	if m.limit > 0 {
		tolerated = 0.08
	}
	for p, stats := range chains {
		before, known := m.counts[p]
		events, misses := stats.Events-before.Events, stats.Misses-before.Misses
		late = late || known && events >= 3 && float64(misses) > tolerated*float64(events)
	}
	m.ran, m.waited, m.counts = ran, waited, chains
	if m.lateWindows++; !late {
		m.lateWindows = 0
	}
	return late && (m.limit > 0 || m.lateWindows >= provingWindows)
}

// elapsed is how long a cost takes at the present share.
func (m *contention) elapsed(cost time.Duration) time.Duration {
	return time.Duration(float64(cost) / m.share)
}

func (m *contention) allows(cost time.Duration) bool {
	return m.limit == 0 || m.elapsed(cost) <= m.limit
}

// throttleIfLate has all chains do less when their events are late although they were admitted.
func (c *Controller) throttleIfLate(now time.Time) {
	m := &c.contention
	if now.Sub(m.since) < window {
		return
	}
	m.since = now
	chains := map[*rbe.Process]rbe.Stats{}
	for _, v := range c.scalables {
		last := v.processes[len(v.processes)-1]
		chains[last] = last.Stats()
	}
	ran, waited := c.laneTime()
	if !m.observe(ran, waited, chains) {
		return
	}
	if c.shrinkFiller() {
		c.filler.held, m.lateWindows = now.Add(adapt.FlapWindow), 0
		return
	}
	contended := m.share <= ampleShare
	if contended {
		m.limit = time.Duration(retryFactor * float64(m.elapsed(c.mainCost(c.Step()))))
	}
	mostWork := func(step int) (work int) {
		for _, v := range c.scalables {
			work = max(work, v.workAt(step))
		}
		return work
	}
	timely := func(step int) bool { return m.allows(c.mainCost(step)) }
	c.throttle.Store(new(c.throttle.Load().Late(now, contended, mostWork, timely)))
}
