package playout

import "time"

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
	dry, thinned   bool
	calm           time.Duration
	lastDry        time.Time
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
	lost, old, wasDry := c.behind-c.before, c.blocks, c.dry
	c.before, c.behind, c.spanEnd, c.dry = c.behind, behind, now.Add(cushionSpan), lost > blockTime/2
	switch {
	case c.dry && wasDry: // once is a hiccup, which no cushion would have helped
		c.blocks = min(c.blocks+1+int(time.Duration(c.blocks)*min(lost, cushionSpan)/cushionSpan), thickest)
		if c.thinned {
			c.calm *= 2
		}
		c.dry, c.thinned, c.lastDry = false, false, now
	case now.Sub(c.lastDry) > c.calm && c.blocks > thinnest:
		c.blocks, c.thinned, c.lastDry = c.blocks-1, true, now
	}
	return c.blocks != old
}
