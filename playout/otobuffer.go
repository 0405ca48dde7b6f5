package playout

import (
	"slices"
	"time"
)

const (
	// The limits of oto's buffer. With one block it would underrun whenever the device catches up.
	minOtoBlocks, maxOtoBlocks = 2, 24
	// Time lost by the device is summed over intervals of this length.
	sizerInterval = 250 * time.Millisecond
	// The buffer shrinks by a block after this long without underruns. The time doubles whenever shrinking causes one.
	firstHoldDown = 5 * time.Second
)

// otoSizer finds how many blocks oto must buffer. A device that takes more than that at once, as ALSA's dmix and
// wireless headsets do, gets silence for the rest. oto does not report these underruns, but they show as blocks
// being requested more slowly than real time.
type otoSizer struct {
	blocks int
	// played is where the device would be by now, had it lost no time.
	played, intervalEnd time.Time
	// behind is the least that the device was behind played in this interval, and before is the same for the last.
	behind, before time.Duration
	// lost is the time lost in each of the latest intervals, newest first.
	lost       [4]time.Duration
	shrunk     bool
	holdDown   time.Duration
	lastChange time.Time
}

func newOtoSizer(now time.Time) otoSizer {
	return otoSizer{blocks: minOtoBlocks, played: now, intervalEnd: now.Add(sizerInterval), before: time.Hour, holdDown: firstHoldDown, lastChange: now}
}

// observe records a request for one block, and reports whether blocks has changed.
func (c *otoSizer) observe(now time.Time) bool {
	c.played = c.played.Add(blockTime)
	behind := now.Sub(c.played) + time.Duration(c.blocks)*blockTime
	if now.Before(c.intervalEnd) {
		c.behind = min(c.behind, behind)
		return false
	}
	lost, old := c.behind-c.before, c.blocks
	c.before, c.behind, c.intervalEnd = c.behind, behind, now.Add(sizerInterval)
	copy(c.lost[1:], c.lost[:])
	c.lost[0] = lost
	// Too small a buffer loses about the same time in every interval. A busy machine loses time in bursts,
	// which a larger buffer would not help.
	least, most := slices.Min(c.lost[:]), slices.Max(c.lost[:])
	switch {
	case least > blockTime/2 && most < least*3/2:
		c.blocks = min(c.blocks+1+int(time.Duration(c.blocks)*min(lost, sizerInterval)/sizerInterval), maxOtoBlocks)
		if c.shrunk {
			c.holdDown *= 2
		}
		c.lost[0], c.shrunk, c.lastChange = 0, false, now
	case now.Sub(c.lastChange) > c.holdDown && c.blocks > minOtoBlocks:
		c.blocks, c.shrunk, c.lastChange = c.blocks-1, true, now
	}
	return c.blocks != old
}
