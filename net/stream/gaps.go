package stream

import (
	"cmp"
	"slices"
	"time"
)

const (
	// maxGaps bounds the missing packets that are asked for. Past it a keyframe is cheaper.
	maxGaps = 256
	// maxAsks is how often a packet is asked for, while others arrive, before it is given up.
	maxAsks = 7
	// maxReordering bounds the wait before a gap counts as a loss.
	maxReordering = 40 * time.Millisecond
	// assumedTrip stands in for the round trip until a request has been answered.
	assumedTrip = 100 * time.Millisecond
)

// gaps is the packets that are missing, in order.
type gaps struct {
	missing     []gap
	reordering  time.Duration // how late an original has lately come
	answering   time.Duration // how long a request has lately taken, or zero
	lastArrival time.Time
	asking      []uint16
}

type gap struct {
	sequence       int64
	noticed, asked time.Time
	firstAsked     time.Time
	asks           int
}

// open notes the packets from first to last as missing, and reports whether there was room.
func (g *gaps) open(now time.Time, first, last int64) bool {
	if int64(len(g.missing))+last-first >= maxGaps {
		g.missing = g.missing[:0]
		return false
	}
	for sequence := first; sequence <= last; sequence++ {
		g.missing = append(g.missing, gap{sequence: sequence, noticed: now})
	}
	return true
}

func (g *gaps) fill(now time.Time, sequence int64, repair bool) {
	g.lastArrival = now
	g.reordering -= g.reordering / 512
	i := slices.IndexFunc(g.missing, func(m gap) bool { return m.sequence == sequence })
	if i < 0 {
		return
	}
	if late := now.Sub(g.missing[i].noticed); !repair && late <= maxReordering {
		g.reordering = max(g.reordering, late)
	}
	g.missing = slices.Delete(g.missing, i, i+1)
}

// answered notes that a packet has been sent again. The answer may be to a later request than the first,
// so a long time counts for less than a short one.
func (g *gaps) answered(now time.Time, sequence int64) {
	i := slices.IndexFunc(g.missing, func(m gap) bool { return m.sequence == sequence && m.asks > 0 })
	if i < 0 {
		return
	}
	switch took := now.Sub(g.missing[i].firstAsked); {
	case g.answering == 0:
		g.answering = min(took, 4*assumedTrip)
	case took < g.answering:
		g.answering += (took - g.answering) / 2
	default:
		g.answering += (min(took, 2*g.answering) - g.answering) / 8
	}
}

// roundTrip is for an end that sends nothing to measure one by.
func (g *gaps) roundTrip() time.Duration { return cmp.Or(g.answering, assumedTrip) }

// forget drops the gaps before a number.
func (g *gaps) forget(before int64) {
	g.missing = slices.DeleteFunc(g.missing, func(m gap) bool { return m.sequence < before })
}

// hopeless returns the oldest gap if it has been asked for often and long enough.
func (g *gaps) hopeless(now time.Time, roundTrip time.Duration) (int64, bool) {
	if len(g.missing) == 0 {
		return 0, false
	}
	m := g.missing[0]
	return m.sequence, m.asks >= maxAsks && now.Sub(m.noticed) > 500*time.Millisecond+2*roundTrip
}

func (g *gaps) overdue(now time.Time, roundTrip time.Duration) (ask []uint16, wake time.Time) {
	// After two tries the wait grows, for the round trip may be longer than it is thought to be.
	retry := func(m *gap) time.Duration {
		return (roundTrip*5/4 + 10*time.Millisecond) * time.Duration(max(m.asks-1, 1))
	}
	g.asking = g.asking[:0]
	for i := range g.missing {
		m := &g.missing[i]
		due := m.noticed.Add(g.reordering)
		if !m.asked.IsZero() {
			due = m.asked.Add(retry(m))
		}
		if !due.After(now) {
			if m.asked.IsZero() {
				m.firstAsked = now
			}
			if m.asked.IsZero() || g.lastArrival.After(m.asked) { // asking into an outage does not count
				m.asks++
			}
			m.asked, due = now, now.Add(retry(m))
			g.asking = append(g.asking, uint16(m.sequence))
		}
		wake = earliest(wake, due)
	}
	return g.asking, wake
}
