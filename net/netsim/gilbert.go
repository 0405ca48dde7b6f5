package netsim

import (
	"math/rand/v2"
	"time"
)

// GilbertModel describes a disturbance that comes and goes, by the Gilbert model in continuous time: a two-state Markov
// chain that starts in the good state. There is no disturbance unless both times are positive.
type GilbertModel struct {
	// Gap is the mean time in the good state, and Length in the bad one.
	Gap, Length time.Duration
}

// gilbertModel draws the bad periods as time reaches them.
type gilbertModel struct {
	GilbertModel
	random     *rand.Rand
	begin, end time.Duration // of the current or the next bad period
}

// remaining is the time left of the current bad period, or zero outside one. now must never go back.
func (c *gilbertModel) remaining(now time.Duration) time.Duration {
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

func (c *gilbertModel) draw(mean time.Duration) time.Duration {
	return max(1, time.Duration(c.random.ExpFloat64()*float64(mean)))
}
