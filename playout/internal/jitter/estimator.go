package jitter

import "slices"

const (
	// Arrivals are summed up in spells of at least this length and this many packets.
	spellLength, spellPackets = 100 * ms, 3
	spellsKept                = 30
	// spellsIgnored is how many of the worst spells are let go. What one stall held back arrives
	// within them, so a single stall does not raise the target.
	spellsIgnored = 2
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
	// lean says that the stream is music in short packets, which is sent for the least delay.
	lean  bool
	early earliness
	late  lateness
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
	var absolute, relative [spellsKept]int64
	needs := absolute[:len(t.spells)]
	for i, s := range t.spells {
		needs[i], relative[i] = s.slowest-floor, s.spread
	}
	slices.Sort(needs)
	slices.Sort(relative[:len(needs)])
	for i := range needs {
		needs[i] = min(needs[i], relative[i])
	}
	quarter := len(needs) / 4
	counted := needs[:len(needs)-min(spellsIgnored, quarter)]
	if !t.lean || !t.allowance.followLean(counted) {
		t.allowance.follow(counted[len(counted)-1], needs[len(needs)-1-quarter])
	}
	t.transit = min(max(floor+t.allowance.wait, last.fastest), last.fastest+longestWait)
}

// offset is the wanted distance from a sample's timestamp to its place on the output clock.
func (t *target) offset() int64 {
	length := t.current.longest
	if n := len(t.spells); n > 0 {
		length = max(length, t.spells[n-1].longest)
	}
	return t.transit + length
}
