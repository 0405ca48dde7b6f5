package source

// trustRun is how many packets in a row must count up by one for a counter to be trusted, and how many in a row
// must fail to for that trust to end. Some cameras leave the counter constant, or fill it with arbitrary values.
const trustRun = 4

// Continuity detects packet loss from RTP sequence numbers or the MPEG-TS continuity counter.
type Continuity struct {
	Last     uint16 // the counter of the latest packet
	trusted  bool
	contrary int // packets in a row that contradict trusted
}

// Gap takes each packet's counter, which wraps at mask, and reports whether packets before it were lost.
func (c *Continuity) Gap(counter, mask uint16) bool {
	step := (counter - c.Last) & mask
	lost := c.trusted && step > 1
	c.Last = counter
	if c.trusted == (step == 1) {
		c.contrary = 0
	} else if c.contrary++; c.contrary == trustRun {
		c.trusted, c.contrary = !c.trusted, 0
	}
	return lost
}
