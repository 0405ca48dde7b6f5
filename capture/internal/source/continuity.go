package source

// steadyPackets is how many consecutive counter values show that a sender really counts. Some cameras leave the
// counter constant, or fill it with arbitrary values.
const steadyPackets = 4

// Continuity detects packet loss from RTP sequence numbers or the MPEG-TS continuity counter.
type Continuity struct {
	Last   uint16 // the counter of the latest packet
	steady int
}

// Gap takes each packet's counter, which wraps at mask, and reports whether packets before it were lost.
func (c *Continuity) Gap(counter, mask uint16) bool {
	step, trusted := (counter-c.Last)&mask, c.steady == steadyPackets
	if c.Last, c.steady = counter, min(c.steady+1, steadyPackets); step != 1 {
		c.steady = 0
	}
	return trusted && step > 1
}
