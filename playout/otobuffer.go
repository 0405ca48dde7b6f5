package playout

import (
	"slices"
	"time"
)

const (
	// A cushion is between these many blocks. One alone runs dry whenever the device catches up.
	thinnest, thickest = 2, 24
	// Time lost by the device is summed over spans of this length.
	cushionSpan = 250 * time.Millisecond
	// firstCalm is how long all must go well before a block is given back. It doubles whenever
	// that proves a mistake.
	firstCalm = 5 * time.Second
)

// cushion finds how many blocks oto must hold ready. A device that takes more at once, as ALSA's
// dmix and wireless headsets do, gets silence for the rest. oto does not say so, but it shows as
// blocks being asked for more slowly than they last.
type cushion struct {
	blocks int
	// played is where the device would be by now, had it lost no time.
	played, spanEnd time.Time
	// behind is the least that the device was behind played in this span, and before in the last.
	behind, before time.Duration
	// lost is the time lost in each of the latest spans, newest first.
	lost    [4]time.Duration
	thinned bool
	calm    time.Duration
	lastDry time.Time
}

func newCushion(now time.Time) cushion {
	return cushion{blocks: thinnest, played: now, spanEnd: now.Add(cushionSpan), before: time.Hour, calm: firstCalm, lastDry: now}
}

// asked notes a request for one block, and reports whether blocks has changed.
func (c *cushion) asked(now time.Time) bool {
	c.played = c.played.Add(blockTime)
	behind := now.Sub(c.played) + time.Duration(c.blocks)*blockTime
	if now.Before(c.spanEnd) {
		c.behind = min(c.behind, behind)
		return false
	}
	lost, old := c.behind-c.before, c.blocks
	c.before, c.behind, c.spanEnd = c.behind, behind, now.Add(cushionSpan)
	copy(c.lost[1:], c.lost[:])
	c.lost[0] = lost
	// Too thin a cushion loses about the same in every span. A busy machine loses time in fits,
	// which no cushion helps.
	least, most := slices.Min(c.lost[:]), slices.Max(c.lost[:])
	switch {
	case least > blockTime/2 && most < least*3/2:
		c.blocks = min(c.blocks+1+int(time.Duration(c.blocks)*min(lost, cushionSpan)/cushionSpan), thickest)
		if c.thinned {
			c.calm *= 2
		}
		c.lost[0], c.thinned, c.lastDry = 0, false, now
	case now.Sub(c.lastDry) > c.calm && c.blocks > thinnest:
		c.blocks, c.thinned, c.lastDry = c.blocks-1, true, now
	}
	return c.blocks != old
}
