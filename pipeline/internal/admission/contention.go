package admission

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
	"github.com/confer-rtc/confer/rbe"
)

const (
	lateSpell = time.Second
	// Lanes that get more than ampleShare of the time they ask for are not held up by other programs.
	ampleShare = 0.7
	// A smaller picture saves little below leastPixels. When the lanes wait for a core every little
	// counts, down to leastContendedPixels.
	leastPixels          = 640 * 360
	leastContendedPixels = 320 * 180
	// Work that was late is tried again at a share that makes it take this much of the time that it took.
	retryFactor = 0.6
	// That limit eases by this factor with each spell, so that a mistake does not last.
	easing = 1.02
	// Contention must last for provingSpells, since other programs also come and go in bursts.
	provingSpells = 2
)

// paces are the shares of the camera's frames that are sent, one after another, when the smallest
// picture is late too. What is left of its cost then comes by the frame.
var paces = [...]float64{1, 2.0 / 3, 0.5}

// contention measures the share of the processor that the lanes really get. Costs are processor time,
// so the admission test cannot see what other programs take.
type contention struct {
	since       time.Time
	ran, waited time.Duration
	counts      map[*rbe.Process]rbe.Stats
	// share is the part of their ready time in which the lanes ran, in the last spell.
	share float64
	// limit is the longest that the encodes of one frame may take at that share, or zero for none.
	limit time.Duration
	// lateSpells counts those in a row.
	lateSpells int
}

// observe ends a spell, and reports whether the chains must do less. It takes most frames of two
// spells to show contention, and a few of one to show that it goes on.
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
	if m.lateSpells++; !late {
		m.lateSpells = 0
	}
	return late && (m.limit > 0 || m.lateSpells >= provingSpells)
}

// elapsed is how long a cost takes at the present share.
func (m *contention) elapsed(cost time.Duration) time.Duration {
	return time.Duration(float64(cost) / m.share)
}

func (m *contention) allows(cost time.Duration) bool {
	return m.limit == 0 || m.elapsed(cost) <= m.limit
}

// adaptToContention makes every picture smaller, and then rarer, when frames are late although they were admitted.
func (c *Controller) adaptToContention(now time.Time) {
	m := &c.contention
	if now.Sub(m.since) < lateSpell {
		return
	}
	m.since = now
	chains := map[*rbe.Process]rbe.Stats{}
	for _, v := range c.videos {
		last := v.processes[len(v.processes)-1]
		chains[last] = last.Stats()
	}
	ran, waited := c.laneTime()
	if !m.observe(ran, waited, chains) {
		return
	}
	if c.shrinkScreen() {
		c.screen.held, m.lateSpells = now.Add(regret), 0
		return
	}
	level, least := c.Level(), leastPixels
	if m.share <= ampleShare {
		least, m.limit = leastContendedPixels, time.Duration(retryFactor*float64(m.elapsed(c.encodeCost(level))))
	}
	large := func(v *Video) bool { return v.sizeAt(level).Pixels() > least }
	for level < ratecontrol.LastLevel && slices.ContainsFunc(c.videos, large) {
		if level++; m.allows(c.encodeCost(level)) {
			break
		}
	}
	if level > c.Level() {
		c.adaptDown(now, level)
	} else if m.limit > 0 && int(c.pace.Load()) < len(paces)-1 {
		c.pace.Add(1)
		c.adaptDown(now, level)
	}
}
