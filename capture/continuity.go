package capture

// steadyPackets in a row show that a counter counts. Some cameras leave theirs still, or fill it with anything.
const steadyPackets = 4

// continuity finds lost packets by RTP's sequence number or MPEG-TS's continuity counter.
type continuity struct {
	last   uint16
	steady int
}

// gap takes each packet's counter, which has the bits of mask, and reports whether any before it are missing.
func (c *continuity) gap(counter, mask uint16) bool {
	step, trusted := (counter-c.last)&mask, c.steady == steadyPackets
	if c.last, c.steady = counter, min(c.steady+1, steadyPackets); step != 1 {
		c.steady = 0
	}
	return trusted && step > 1
}
