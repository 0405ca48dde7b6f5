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
	// A call that takes under leastShare of a link has not made its queue, and would starve by giving way.
	// Beside a flow that keeps the queue full it takes at most fairShare, or leastFair if that is more.
	leastShare, fairShare = 0.3, 0.5
	leastFair             = 150 * media.Kbps
	// calm is how long after a cut the rate grows only by steps. Equal steps and proportional cuts
	// are what brings two calls to equal shares.
	calm = 2 * time.Second
	// doubling is how quickly the rate grows otherwise, with the round trip added.
	doubling = 250 * time.Millisecond
)

// rate is the limit that queueing and loss put on the estimate.
type rate struct {
	limit        media.Bitrate
	lastCut      time.Time
	grown        time.Time
	queuedRounds int // in a row
}

// judge acts on one round of arrivals, the last of which was sent at sent.
func (c *Controller) judge(now, sent time.Time, delay time.Duration) {
	sending := c.sendRate.rate(now.Sub(c.start))
	lost := c.loss.round()
	if c.rate.queuedRounds++; delay <= c.queue.threshold() {
		c.rate.queuedRounds = 0
	}
	// A limit that is hardly used cannot grow back, so only a queue that lasts may cut it.
	queued := c.rate.queuedRounds > 0 && (sending > c.Rate(now)/4 || c.rate.queuedRounds > 3)
	capacity := c.capacity.rate(now)
	c.queue.blame(delay > queueTarget && sending < capacity/2.5)
	least := min(leastShare*capacity, 1.5*startRate)
	switch {
	case (queued || lost && c.queue.contested()) && 0.95*c.rate.limit < least:
		c.rate.grow(now, sending, capacity, c.BaseTrip())
		c.rate.limit = min(c.rate.limit, least)
	case queued:
		c.rate.cut(now, sent, max(0.85*c.queue.delivered(), 0.6*c.Rate(now), least))
	case lost && c.queue.contested():
		// A flow that keeps the queue full heeds only loss, and so must this one.
		c.rate.cut(now, sent, max(0.85*c.Rate(now), least))
	case delay < c.queue.threshold()*2/3:
		c.rate.grow(now, sending, capacity, c.BaseTrip())
	}
	c.rate.grown = now
}

// cut lowers the limit, unless the evidence was sent before the last cut could act.
func (r *rate) cut(now, evidence time.Time, to media.Bitrate) {
	if evidence.After(r.lastCut) {
		r.limit, r.lastCut = max(min(0.95*r.limit, to), minRate), now
	}
}

func (r *rate) grow(now time.Time, sending, capacity media.Bitrate, trip time.Duration) {
	elapsed := min(now.Sub(r.grown), 250*time.Millisecond).Seconds()
	next := r.limit + media.Bitrate(elapsed*130*math.Sqrt(float64(r.limit))) // 130 kbit/s a second at 1 Mbit/s
	if now.Sub(r.lastCut) > calm || r.limit < capacity/3 {
		next = max(next, r.limit*media.Bitrate(math.Exp2(elapsed/(doubling+trip).Seconds())))
	}
	r.raise(next, sending)
}

// growBlind is the growth for each receiver report, which comes about once a second.
func (r *rate) growBlind(sending media.Bitrate) { r.raise(r.limit*1.08, sending) }

// raise keeps the limit near what has been sent: a rate that was never tried is not known to fit.
func (r *rate) raise(to, sending media.Bitrate) {
	r.limit = max(r.limit, min(to, 1.5*sending+150*media.Kbps))
}
