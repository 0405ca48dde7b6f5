package jitter

import "slices"

const (
	// Arrivals are summed up in spells of at least this length and this many packets.
	spellLength, spellPackets = 100 * ms, 3
	spellsKept                = 30
	// spellsIgnored is how many of the worst spells are let go. What one stall held back arrives
	// within them, so a single stall does not raise the target.
	spellsIgnored = 2
	// A transit that is leastLeap below all others is no chance of the path.
	leastLeap = 2 * ms
	// longestWait bounds the allowance for uneven arrivals.
	longestWait = 500 * ms
)

// A spell sums up the transit times of the packets that arrived in a short while.
type spell struct {
	start            int64
	packets          int
	fastest, slowest int64
	// spread is how far slowest was above the fastest transit known at the time.
	spread  int64
	longest int64 // packet
}

// target finds the least offset at which nearly every packet is in time. A packet's transit is
// its arrival on the output clock less the timestamp of its end, so that it does not depend on
// the packet's length.
type target struct {
	spells         []spell // oldest first
	current        spell
	floor, transit int64
	allowance      allowance
}

func (t *target) observe(clock, transit, length int64) {
	c := &t.current
	if c.packets >= spellPackets && clock-c.start >= spellLength {
		t.closeSpell()
	}
	if c.packets == 0 {
		*c = spell{start: clock, fastest: transit, slowest: transit}
	}
	c.packets++
	c.fastest, c.slowest, c.longest = min(c.fastest, transit), max(c.slowest, transit), max(c.longest, length)
	if len(t.spells) == 0 {
		t.transit = min(c.slowest, c.fastest+longestWait)
	}
}

func (t *target) closeSpell() {
	if len(t.spells) == spellsKept {
		t.spells = slices.Delete(t.spells, 0, 1)
	}
	last, floor := t.current, t.current.fastest
	for _, s := range t.spells {
		floor = min(floor, s.fastest)
	}
	last.spread, t.floor = last.slowest-floor, floor
	t.spells, t.current = append(t.spells, last), spell{}

	// The first estimate lags when the path gets quicker or the loudspeaker loses time, and the
	// second when the path gets slower. Each errs only upward.
	spread := func(ignored int) int64 {
		absolute := t.nearlyWorst(ignored, func(s spell) int64 { return s.slowest - floor })
		return min(absolute, t.nearlyWorst(ignored, func(s spell) int64 { return s.spread }))
	}
	quarter := len(t.spells) / 4
	t.allowance.follow(spread(min(spellsIgnored, quarter)), spread(quarter))
	t.transit = min(max(floor+t.allowance.wait, last.fastest), last.fastest+longestWait)
}

// leap moves all that is known to a transit that is far below any other, and reports whether it was. That
// follows a stall of the loudspeaker, or a jump in the sender's timestamps.
func (t *target) leap(transit int64) bool {
	by := t.floor - transit
	if len(t.spells) < spellsKept/3 || by < leastLeap {
		return false
	}
	for i := range t.spells {
		t.spells[i].fastest, t.spells[i].slowest = t.spells[i].fastest-by, t.spells[i].slowest-by
	}
	t.floor, t.transit, t.current = transit, t.transit-by, spell{}
	return true
}

func (t *target) nearlyWorst(ignored int, measure func(spell) int64) int64 {
	var room [spellsKept]int64
	values := room[:len(t.spells)]
	for i, s := range t.spells {
		values[i] = measure(s)
	}
	slices.Sort(values)
	return values[len(values)-1-ignored]
}

// offset is the wanted distance from a sample's timestamp to its place on the output clock.
func (t *target) offset() int64 {
	length := t.current.longest
	if n := len(t.spells); n > 0 {
		length = max(length, t.spells[n-1].longest)
	}
	return t.transit + length
}
