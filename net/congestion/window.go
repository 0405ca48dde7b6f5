package congestion

import (
	"slices"
	"time"
)

const (
	// windowSlack is the sending time that the congestion window holds beyond the RTT and the feedback interval: the
	// frame on the wire and the one behind it. A bursty link gets up to twice that.
	windowSlack = 50 * time.Millisecond
	// stallAfter is how far overdue feedback must be for the link to count as stalled.
	stallAfter = 200 * time.Millisecond
)

// WindowOpen reports whether the congestion window lets one more packet be in flight.
func (c *Controller) WindowOpen(now time.Time) bool {
	slack := time.Duration(float64(windowSlack) * (1 + c.capacity.burstiness()))
	window := c.paddedRate(now).In(c.MinRTT() + c.feedbackInterval() + slack + c.queue.tolerance())
	return c.total-c.totalAcked < max(window, 3*fullPacket) || c.settled == c.next || c.awaitsBatch() || c.FeedbackAbsent(now)
}

// awaitsBatch reports whether the peer may be silent only because too few packets have reached it.
// Some media servers report every twenty or so, however long those take.
func (c *Controller) awaitsBatch() bool {
	const least, most = 16, 32
	batch := slices.Min(c.batches[:max(min(c.reports, len(c.batches)), 1)])
	return (batch >= least || c.reports == 0) && c.next-c.settled < min(max(batch, least)*3/2, most)
}

// Stalled reports whether feedback for the packets in flight is long overdue.
func (c *Controller) Stalled(now time.Time) bool {
	if c.settled == c.next || c.awaitsBatch() || c.FeedbackAbsent(now) {
		return false
	}
	overdue := c.feedbackInterval() + stallAfter
	return now.Sub(c.sent[c.settled%history].at) > c.MinRTT()+overdue && now.Sub(c.lastFeedback) > overdue
}
