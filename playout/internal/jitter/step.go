package jitter

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// A transit that is leastLeap from the floor is no chance of a steady path.
	leastLeap = 2 * ms
	// Reads within catchUp are one. An early arrival bears out another for earlyMemory, beyond a packet's length.
	catchUp, earlyMemory = time.Millisecond, 10 * ms
	// In riseProof, packets of 120 frames have met every place in a cycle of 128.
	riseProof = 40 * ms
	// The floor is known once there are settled spells.
	settled = spellsKept / 3
)

// earliness is the last Read that had transits below the floor: its time, the least of them, and that of the one before.
type earliness struct {
	at            time.Time
	least, before int64
}

// lateness is a run of transits far above the floor.
type lateness struct {
	begun        bool
	since, least int64
}

// believed lets a transit be below the floor only as far as one was in another Read just before. A loudspeaker
// that was held up and then catches up makes one Read's arrivals look early, though it has lost no time.
func (t *target) believed(transit int64, p packet, now time.Time) int64 {
	if len(t.spells) < settled || transit >= t.floor {
		return transit
	}
	e := &t.early
	if since := p.arrived.Sub(e.at); since > media.SampleTime(int(p.length)+earlyMemory) {
		*e = earliness{at: now, least: transit, before: t.floor}
	} else if since > catchUp {
		*e = earliness{at: now, least: transit, before: e.least}
	}
	e.least = min(e.least, transit)
	return max(transit, min(e.before, t.floor))
}

// leap moves all that is known to a transit that is far below any other, and reports whether it was. That
// follows a stall of the loudspeaker, or a jump in the sender's timestamps.
func (t *target) leap(transit int64) bool {
	by := t.floor - transit
	if len(t.spells) < settled || by < leastLeap {
		return false
	}
	t.moveTo(transit)
	return true
}

// rise moves all that is known up to transits that were steady, and have now been far above the floor for a while.
// That follows a sender's losing a cycle or two, too few for its timestamps to show. A backlog would have drained.
func (t *target) rise(clock, transit int64) {
	l := &t.late
	switch {
	case len(t.spells) < settled || !t.lean || t.allowance.wary > 0 || transit-t.floor < leastLeap:
		*l = lateness{}
	case !l.begun:
		*l = lateness{begun: true, since: clock, least: transit}
	default:
		if l.least = min(l.least, transit); clock-l.since >= riseProof {
			t.moveTo(l.least)
		}
	}
}

func (t *target) moveTo(floor int64) {
	by := floor - t.floor
	for i := range t.spells {
		t.spells[i].fastest, t.spells[i].slowest = t.spells[i].fastest+by, t.spells[i].slowest+by
	}
	t.floor, t.transit, t.current, t.early, t.late = floor, t.transit+by, spell{}, earliness{}, lateness{}
}
