package congestion

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	startRate = 1000 * media.Kbps
	minRate   = 20 * media.Kbps
	// heavyLoss is the loss that counts as congestion in a receiver report, whatever else is known.
	heavyLoss = 0.15
	// A call that takes under minShare of a link has not caused its queue, and would starve if it backed off. Beside
	// a flow that keeps the queue full it takes at most fairShare, or minFairRate if that is more.
	minShare, fairShare = 0.3, 0.5
	minFairRate         = 150 * media.Kbps
	// For additiveTime after a cut the rate grows only additively. Additive increase and multiplicative decrease
	// (AIMD) bring two calls to equal shares.
	additiveTime = 2 * time.Second
	// Otherwise the rate doubles in doublingTime plus the RTT.
	doublingTime = 250 * time.Millisecond
)

// rate is the limit that queueing and loss put on the estimate.
type rate struct {
	limit        media.Bitrate
	lastCut      time.Time
	grown        time.Time
	queuedRounds int // in a row
}

// updateRate takes the queueing delay of one round of arrivals, the last of which was sent at sent.
func (c *Controller) updateRate(now, sent time.Time, delay time.Duration) {
	sending := c.sendRate.rate(now.Sub(c.start))
	lost := c.loss.round()
	if c.rate.queuedRounds++; delay <= c.queue.threshold() {
		c.rate.queuedRounds = 0
	}
	// A limit that is hardly used cannot grow back, so only a queue that lasts may cut it.
	queued := c.rate.queuedRounds > 0 && (sending > c.Rate(now)/4 || c.rate.queuedRounds > 3)
	capacity := c.capacity.rate(now)
	c.queue.noteForeign(delay > queueTarget && sending < capacity/2.5)
	least := min(minShare*capacity, 1.5*startRate)
	switch {
	case (queued || lost && c.queue.competingFlow()) && 0.95*c.rate.limit < least:
		c.rate.grow(now, sending, capacity, c.MinRTT())
		c.rate.limit = min(c.rate.limit, least)
	case queued:
		c.rate.cut(now, sent, max(0.85*c.queue.delivered(), 0.6*c.Rate(now), least))
	case lost && c.queue.competingFlow():
		// A flow that keeps the queue full responds only to loss, so this one must too.
		c.rate.cut(now, sent, max(0.85*c.Rate(now), least))
	case delay < c.queue.threshold()*2/3:
		c.rate.grow(now, sending, capacity, c.MinRTT())
	}
	c.rate.grown = now
}

// cut lowers the limit, unless the evidence was sent before the last cut could act.
func (r *rate) cut(now, evidence time.Time, to media.Bitrate) {
	if evidence.After(r.lastCut) {
		r.limit, r.lastCut = max(min(0.95*r.limit, to), minRate), now
	}
}

func (r *rate) grow(now time.Time, sending, capacity media.Bitrate, rtt time.Duration) {
	elapsed := min(now.Sub(r.grown), 250*time.Millisecond).Seconds()
	next := r.limit + media.Bitrate(elapsed*130*math.Sqrt(float64(r.limit))) // 130 kbit/s a second at 1 Mbit/s
	if now.Sub(r.lastCut) > additiveTime || r.limit < capacity/3 {
		next = max(next, r.limit*media.Bitrate(math.Exp2(elapsed/(doublingTime+rtt).Seconds())))
	}
	r.raise(next, sending)
}

// growOnReport is the growth for each receiver report, which comes about once a second.
func (r *rate) growOnReport(sending media.Bitrate) { r.raise(r.limit*1.08, sending) }

// raise keeps the limit near what has been sent: a rate that was never tried is not known to fit.
func (r *rate) raise(to, sending media.Bitrate) {
	r.limit = max(r.limit, min(to, 1.5*sending+150*media.Kbps))
}

// Ceiling is the most that the estimate can grow to while the given rate is being sent.
func Ceiling(sending media.Bitrate) media.Bitrate { return 1.5*sending + 150*media.Kbps }
