package jitter

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// A transit that is minStep from the minimum is a step change, and not the jitter of a steady path.
	minStep = 2 * ms
	// Reads less than catchUp apart count as one. An early arrival confirms another for a packet's length plus earlyMemory.
	catchUp, earlyMemory = time.Millisecond, 10 * ms
	// A rise must last this long. By then packets of 120 samples have met every phase of a device's 128-sample period.
	riseConfirmation = 40 * ms
	// minTransit is trusted after this many intervals.
	settled = intervalsKept / 3
)

// earliness describes the last Read with transits below minTransit: its time, its least transit, and that of the Read before.
type earliness struct {
	at            time.Time
	least, before int64
}

// lateness is a run of transits far above minTransit.
type lateness struct {
	begun        bool
	since, least int64
}

// confirmed lets a transit be below minTransit only as far as one was in the previous Read. A loudspeaker that stalls
// and then catches up makes the arrivals of a single Read look early, although no time was lost.
func (t *estimator) confirmed(transit int64, p packet, now time.Time) int64 {
	if len(t.intervals) < settled || transit >= t.minTransit {
		return transit
	}
	e := &t.early
	if since := p.arrived.Sub(e.at); since > media.SampleTime(int(p.length)+earlyMemory) {
		*e = earliness{at: now, least: transit, before: t.minTransit}
	} else if since > catchUp {
		*e = earliness{at: now, least: transit, before: e.least}
	}
	e.least = min(e.least, transit)
	return max(transit, min(e.before, t.minTransit))
}

// followDrop shifts the whole history down to a transit far below the minimum, and reports whether it did. Such a
// step follows a stall of the loudspeaker, or a jump in the sender's timestamps.
func (t *estimator) followDrop(transit int64) bool {
	by := t.minTransit - transit
	if len(t.intervals) < settled || by < minStep {
		return false
	}
	t.moveTo(transit)
	return true
}

// followRise shifts the whole history up when steady transits have stayed far above the minimum for riseConfirmation.
// Such a step follows the loss of a period or two at the sender, too short to show in its timestamps. A queue in the
// network would have drained by then.
func (t *estimator) followRise(clock, transit int64) {
	l := &t.late
	switch {
	case len(t.intervals) < settled || !t.lowLatency || t.targetDelay.holdDown > 0 || transit-t.minTransit < minStep:
		*l = lateness{}
	case !l.begun:
		*l = lateness{begun: true, since: clock, least: transit}
	default:
		if l.least = min(l.least, transit); clock-l.since >= riseConfirmation {
			t.moveTo(l.least)
		}
	}
}

func (t *estimator) moveTo(minTransit int64) {
	by := minTransit - t.minTransit
	for i := range t.intervals {
		t.intervals[i].fastest, t.intervals[i].slowest = t.intervals[i].fastest+by, t.intervals[i].slowest+by
	}
	t.minTransit, t.transit, t.current, t.early, t.late = minTransit, t.transit+by, interval{}, earliness{}, lateness{}
}
