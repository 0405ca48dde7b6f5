package netsim

import (
	"math/rand/v2"
	"time"
)

// Spells are a disturbance that comes and goes: a two-state Markov chain in continuous time, which
// starts undisturbed. There are none unless both times are positive.
type Spells struct {
	// Gap is the mean time from the end of one spell to the next, and Length that of a spell.
	Gap, Length time.Duration
}

// spellClock draws spells as time reaches them.
type spellClock struct {
	Spells
	random     *rand.Rand
	begin, end time.Duration // of the present or the next spell
}

// remaining is the time from now to the end of a spell, or zero outside one. now never goes back.
func (c *spellClock) remaining(now time.Duration) time.Duration {
	if c.Gap <= 0 || c.Length <= 0 {
		return 0
	}
	for c.end <= now {
		c.begin = c.end + c.draw(c.Gap)
		c.end = c.begin + c.draw(c.Length)
	}
	if now < c.begin {
		return 0
	}
	return c.end - now
}

func (c *spellClock) draw(mean time.Duration) time.Duration {
	return max(1, time.Duration(c.random.ExpFloat64()*float64(mean)))
}
