package congestion

import "time"

// PacketResult is what TWCC feedback says of one packet.
type PacketResult struct {
	Sequence uint16
	Lost     bool
	// At is on the receiver's arrival clock, whose zero is unknown.
	At time.Duration
}

// OnTWCC takes one TWCC report, in order of sequence. A packet that was already reported to have arrived is ignored.
func (c *Controller) OnTWCC(now time.Time, arrivals []PacketResult) {
	var newest *sentPacket
	var from, until time.Duration
	for _, a := range arrivals {
		p := c.find(a.Sequence)
		if p == nil || p.reported {
			continue
		}
		a.Lost = a.Lost || p.resent
		queued := a.At - p.at.Sub(c.start) - c.queue.short.value()
		switch {
		case p.sequence >= c.settled && a.Lost:
			c.loss.lost(p)
			c.detectPolicer(now, p, true)
		case p.sequence >= c.settled:
			c.loss.arrived(now, p, queued)
			c.detectPolicer(now, p, false)
		case !a.Lost:
			c.loss.withdraw(p)
		}
		if p.lost = a.Lost; a.Lost {
			continue
		}
		if newest == nil {
			from = a.At
		}
		p.reported, newest, until = true, p, a.At
		if !c.queue.early(a.At - p.at.Sub(c.start)) {
			c.capacity.observe(now, p, a.At)
		}
		c.detectShaper(now, p, a.At, queued)
		if delay, ok := c.queue.observe(p, p.at.Sub(c.start), a.At, c.capacity.rate(now)); ok {
			c.updateRate(now, p.at, delay)
		}
	}
	if newest == nil || newest.sequence < c.settled {
		return
	}
	c.timing.report(now, from, until)
	c.minRTT.span = shortSpan
	c.batches[c.reports%len(c.batches)] = newest.sequence + 1 - c.settled
	c.reports++
	c.settled, c.totalAcked = newest.sequence+1, newest.total
	c.measureRTT(now, now.Sub(newest.at))
	if !c.lastFeedback.IsZero() && c.next > c.settled {
		// The longer gaps matter, so the measure rises quickly and falls slowly.
		gap, weight := min(now.Sub(c.lastFeedback), usualInterval), time.Duration(16)
		if gap > c.feedbackGap {
			weight = 4
		}
		c.feedbackGap += (gap - c.feedbackGap) / weight
	}
	c.lastFeedback = now
}

// FeedbackDelay is how long TWCC feedback should take for a packet that meets no queue.
func (c *Controller) FeedbackDelay() time.Duration { return c.MinRTT() + 10*time.Millisecond }

// PacketState is what TWCC feedback has said of a packet.
type PacketState int

// The states of a packet. One whose report was lost counts as arrived.
const (
	InFlight PacketState = iota
	Arrived
	Lost
)

// State takes a number that OnSent returned.
func (c *Controller) State(number uint16) PacketState {
	switch p := c.find(number); {
	case p != nil && p.lost:
		return Lost
	case p != nil && p.sequence >= c.settled:
		return InFlight
	}
	return Arrived
}
