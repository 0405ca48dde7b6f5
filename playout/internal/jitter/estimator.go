package jitter

import "slices"

const (
	// Arrivals are summarized in intervals of at least this length and this many packets.
	intervalLength, intervalPackets = 100 * ms, 3
	intervalsKept                   = 30
	// The worst intervalsIgnored do not count. The packets held up by one stall arrive within so many intervals,
	// so a single stall does not raise the target delay.
	intervalsIgnored = 2
	maxTargetDelay   = 500 * ms
)

// interval summarizes the transit times of the packets that arrived in it.
type interval struct {
	start            int64
	packets          int
	fastest, slowest int64
	// spread is how far slowest was above the fastest transit known at the time.
	spread  int64
	longest int64 // length of the longest packet
}

// estimator finds the smallest offset at which nearly every packet is in time. A packet's transit is its arrival on
// the output clock minus the timestamp of its end, which makes it independent of the packet's length.
type estimator struct {
	intervals []interval // oldest first
	current   interval
	// minTransit is the windowed minimum, and transit the slowest that playout waits for.
	minTransit, transit int64
	targetDelay         targetDelay
	// lean says that the stream is music in short packets, which is sent for the least delay.
	lowLatency bool
	early      earliness
	late       lateness
}

func (t *estimator) observe(clock, transit, length int64) {
	c := &t.current
	if c.packets >= intervalPackets && clock-c.start >= intervalLength {
		t.closeInterval()
	}
	if c.packets == 0 {
		*c = interval{start: clock, fastest: transit, slowest: transit}
	}
	c.packets++
	c.fastest, c.slowest, c.longest = min(c.fastest, transit), max(c.slowest, transit), max(c.longest, length)
	if len(t.intervals) == 0 {
		t.transit = min(c.slowest, c.fastest+maxTargetDelay)
	}
}

func (t *estimator) closeInterval() {
	if len(t.intervals) == intervalsKept {
		t.intervals = slices.Delete(t.intervals, 0, 1)
	}
	last, minTransit := t.current, t.current.fastest
	for _, s := range t.intervals {
		minTransit = min(minTransit, s.fastest)
	}
	last.spread, t.minTransit = last.slowest-minTransit, minTransit
	t.intervals, t.current = append(t.intervals, last), interval{}

	// An interval's need is measured twice: from today's minimum, and from the minimum of its own time. The first is
	// too high after the path gets faster or the loudspeaker stalls, and the second after the path gets slower,
	// so the smaller is taken.
	var absolute, relative [intervalsKept]int64
	needs := absolute[:len(t.intervals)]
	for i, s := range t.intervals {
		needs[i], relative[i] = s.slowest-minTransit, s.spread
	}
	slices.Sort(needs)
	slices.Sort(relative[:len(needs)])
	for i := range needs {
		needs[i] = min(needs[i], relative[i])
	}
	quarter := len(needs) / 4
	counted := needs[:len(needs)-min(intervalsIgnored, quarter)]
	if !t.lowLatency || !t.targetDelay.updateLowLatency(counted) {
		t.targetDelay.update(counted[len(counted)-1], needs[len(needs)-1-quarter])
	}
	t.transit = min(max(minTransit+t.targetDelay.wait, last.fastest), last.fastest+maxTargetDelay)
}

// offset is the wanted distance from a sample's timestamp to its place on the output clock.
func (t *estimator) offset() int64 {
	length := t.current.longest
	if n := len(t.intervals); n > 0 {
		length = max(length, t.intervals[n-1].longest)
	}
	return t.transit + length
}
