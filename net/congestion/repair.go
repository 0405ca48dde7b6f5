package congestion

import "time"

// overflowLoss is what FEC allows for beside a flow that fills the queue. Such losses are rare, and come together.
const overflowLoss = 0.03

// RandomLoss is the share of packets lost one or two at a time, which FEC can mend.
func (c *Controller) RandomLoss() float64 {
	if c.queue.contested() {
		return max(c.loss.random(), overflowLoss)
	}
	return c.loss.random()
}

// Fading reports whether the path has lately lost everything for a while.
func (c *Controller) Fading(now time.Time) bool {
	return c.loss.fading(now) && !c.bucket.known(now) && !c.queue.standsNow()
}

// ReportTime is how long feedback on a packet that leaves an empty link should take.
func (c *Controller) ReportTime() time.Duration { return c.BaseTrip() + 10*time.Millisecond }

// Fate is what is known of a packet.
type Fate int

// The cases of Fate. A packet whose report was lost counts as arrived.
const (
	InFlight Fate = iota
	Arrived
	Lost
)

// Fate takes a number that Sent returned.
func (c *Controller) Fate(number uint16) Fate {
	switch p := c.find(number); {
	case p != nil && p.lost:
		return Lost
	case p != nil && p.sequence >= c.settled:
		return InFlight
	}
	return Arrived
}
