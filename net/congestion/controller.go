// Package congestion decides how fast to send and how much may be in flight, from the peer's reports
// of when each packet arrived. It takes the time as an argument and does no I/O.
//
// Two measures bound the rate. A frame's packets leave together, and how far apart they arrive gives
// the link's capacity without building a queue. The delay of the packets that lead each frame shows a
// queue that is building all the same, because the link is shared. A token bucket hides from both until
// it runs dry, so the rate that then gets through is remembered. A window that feedback opens stops the
// sending within a round trip when the link stalls.
package congestion

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// history is how many sent packets are remembered. Reports of older ones are ignored.
	history = 1 << 12
	// fullPacket is about the largest packet on the wire.
	fullPacket media.Bytes = 1280
	// blindHeadroom stands in for the capacity where none can be sampled and the path seems clear.
	// With no headroom a frame above the average size would cost the next one.
	blindHeadroom = 1.5
)

// Arrival is one line of transport-wide feedback.
type Arrival struct {
	Sequence uint16
	Lost     bool
	// At is on the receiver's arrival clock, whose zero is unknown.
	At time.Duration
}

type sentPacket struct {
	sequence int64
	at       time.Time
	size     media.Bytes
	total    media.Bytes // of every packet up to this one
	follows  bool        // it left in one burst with the packet before
	reported bool
	lost     bool
	repeated bool // a copy left under the same number, so an arrival may be of either
}

// Controller is the congestion control of one connection. It is not safe for concurrent use.
type Controller struct {
	ceiling media.Bitrate
	start   time.Time

	sent       [history]sentPacket
	next       int64 // the sequence number of the next packet
	settled    int64 // every packet before this one has arrived or is lost
	total      media.Bytes
	totalAcked media.Bytes
	sendRate   meter

	roundTrip    time.Duration // smoothed
	shortestTrip floor
	lastFeedback time.Time
	feedbackGap  time.Duration
	batches      [8]int64 // the packets that each of the latest reports settled
	reports      int
	strained     bool // the last receiver report showed a queue or much loss

	cadence  cadence
	capacity capacity
	queue    queue
	loss     loss
	surge    surge
	flood    flood
	trickle  trickle
	bucket   bucket
	rate     rate
	pacer    pacer
}

// New returns a controller whose estimate never passes ceiling.
func New(ceiling media.Bitrate, now time.Time) *Controller {
	return &Controller{
		ceiling:      ceiling,
		start:        now,
		feedbackGap:  100 * time.Millisecond,
		shortestTrip: floor{span: shortSpan},
		queue:        newQueue(),
		capacity:     capacity{lone: startRate},
		rate:         rate{limit: min(startRate, ceiling), grown: now},
	}
}

// Sent notes a packet that transport-wide feedback will cover, and returns its sequence number.
// size counts every header. follows says that it leaves in one burst with the packet before.
func (c *Controller) Sent(now time.Time, size media.Bytes, follows bool) uint16 {
	// Packets that were held back to less than the link's rate cannot measure it.
	if follows && (c.queue.contested() || c.bucket.polices(now)) {
		follows = now.Sub(c.sent[(c.next+history-1)%history].at) < time.Millisecond
	}
	c.SentUntracked(now, size)
	c.total += size
	if c.next == 0 {
		c.cadence.firstSent = now
	}
	slot := &c.sent[c.next%history]
	if c.next-c.settled == history {
		c.settled, c.totalAcked = c.settled+1, slot.total
	}
	*slot = sentPacket{sequence: c.next, at: now, size: size, total: c.total, follows: follows}
	c.next++
	return uint16(slot.sequence)
}

// Repeated notes that an exact copy of an earlier packet has left. The packet counts as lost whatever
// is reported of it, and the copy is in flight until a later packet arrives.
func (c *Controller) Repeated(now time.Time, sequence uint16, size media.Bytes) {
	c.SentUntracked(now, size)
	c.total += size
	if p := c.find(sequence); p != nil {
		p.repeated = true
	}
}

// find returns the latest packet with this number, or nil if it is forgotten.
func (c *Controller) find(number uint16) *sentPacket {
	sequence := c.next - 1 - int64(uint16(c.next-1)-number)
	if sequence < 0 || c.sent[sequence%history].sequence != sequence {
		return nil
	}
	return &c.sent[sequence%history]
}

// SentUntracked notes a packet that only receiver reports will cover.
func (c *Controller) SentUntracked(now time.Time, size media.Bytes) {
	c.sendRate.add(now.Sub(c.start), size)
	if c.queue.contested() { // a queue that is nearly full has no room for a burst
		c.pacer.spend(now, size, 3*c.Rate(now), 0, fullPacket*3/4)
	} else {
		c.pacer.spend(now, size, c.paceRate(), burstTime, burstPackets*fullPacket)
	}
	c.bucket.spend(now, size)
}

// Feedback takes one report of arrivals, in order of sequence. A repeated line is ignored.
func (c *Controller) Feedback(now time.Time, arrivals []Arrival) {
	var newest *sentPacket
	var from, until time.Duration
	for _, a := range arrivals {
		p := c.find(a.Sequence)
		if p == nil || p.reported {
			continue
		}
		a.Lost = a.Lost || p.repeated
		queued := a.At - p.at.Sub(c.start) - c.queue.short.value()
		switch {
		case p.sequence >= c.settled && a.Lost:
			c.loss.lost(p)
			c.police(now, p, true)
		case p.sequence >= c.settled:
			c.loss.arrived(now, p, queued)
			c.police(now, p, false)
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
		c.shape(now, p, a.At, queued)
		if delay, ok := c.queue.observe(p, p.at.Sub(c.start), a.At, c.capacity.rate(now)); ok {
			c.judge(now, p.at, delay)
		}
	}
	if newest == nil || newest.sequence < c.settled {
		return
	}
	c.cadence.report(now, from, until)
	c.shortestTrip.span = shortSpan
	c.batches[c.reports%len(c.batches)] = newest.sequence + 1 - c.settled
	c.reports++
	c.settled, c.totalAcked = newest.sequence+1, newest.total
	c.measureTrip(now, now.Sub(newest.at))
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

// Report takes a receiver report: the share of packets lost since the last one, and the round trip,
// or zero. It is all that the controller has when the peer gives no transport-wide feedback.
func (c *Controller) Report(now time.Time, lost float64, roundTrip time.Duration) {
	sending := c.sendRate.rate(now.Sub(c.start))
	if lost > heavyLoss && !c.Fading(now) {
		c.rate.cut(now, now.Add(-c.RoundTrip()), sending*media.Bitrate(1-lost/2))
	}
	if !c.blind(now) {
		return
	}
	c.shortestTrip.span = longSpan / 4 // reports are too few for a short floor
	c.loss.steady += (lost - c.loss.steady) / 2
	c.loss.scattered = ratio{c.loss.steady * steadyPackets, steadyPackets}
	if roundTrip > 0 {
		c.measureTrip(now, roundTrip)
	}
	queued := roundTrip - c.shortestTrip.value()
	c.strained = queued >= 2*queueTarget || lost >= heavyLoss/2
	if queued > 3*queueTarget {
		c.rate.cut(now, now.Add(-roundTrip), sending*0.75)
	} else if !c.strained {
		c.rate.growBlind(sending)
	}
}

// Reached notes that the peer has acknowledged something sent at this time by other means than
// transport-wide feedback. That tells a peer which has stopped giving it from an outage.
func (c *Controller) Reached(sent time.Time) {
	if c.settled < c.next && c.sent[c.settled%history].at.Before(sent) {
		c.cadence.reached(sent)
	}
}

// FeedbackAbsent reports whether the peer agreed to transport-wide feedback and gives none. Until it
// does there is no window, and the rate follows its receiver reports.
func (c *Controller) FeedbackAbsent(now time.Time) bool { return c.cadence.absent(now) }

// blind reports whether receiver reports are all that there is to go by.
func (c *Controller) blind(now time.Time) bool { return c.next == 0 || c.FeedbackAbsent(now) }

// feedbackInterval is the longest that the peer is expected to hold a report back.
func (c *Controller) feedbackInterval() time.Duration { return max(c.feedbackGap, c.cadence.slow) }

func (c *Controller) measureTrip(now time.Time, trip time.Duration) {
	c.shortestTrip.add(now.Sub(c.start), trip)
	if c.roundTrip == 0 {
		c.roundTrip = trip
	}
	c.roundTrip = min(c.roundTrip+(trip-c.roundTrip)/8, 2*trip) // an outage is forgotten at once
}

// Rate is the estimate of what the path carries without delay, headers included.
func (c *Controller) Rate(now time.Time) media.Bitrate { return c.within(now, c.bucket.usable(now)) }

// within is the most that the line, the queue and the ceiling allow of a rate.
func (c *Controller) within(now time.Time, rate media.Bitrate) media.Bitrate {
	rate = min(rate, c.rate.limit, c.ceiling)
	if capacity := c.capacity.rate(now); capacity > 0 {
		rate = min(rate, capacity*c.capacity.usable(leastRest))
		if c.queue.contested() {
			rate = min(rate, max(fairShare*c.capacity.peak(now), leastFair))
		}
	}
	return max(rate, minRate)
}

// DrainRate is how quickly a burst clears the link. It is bounded, for the link may be shared.
func (c *Controller) DrainRate(now time.Time) media.Bitrate {
	rate := c.load(now)
	if c.bucket.next().After(now) {
		return max(c.bucket.rate, rate)
	}
	if c.blind(now) && !c.strained {
		return rate * blindHeadroom
	}
	return min(max(c.capacity.rate(now), rate), 3*rate)
}

// RoundTrip is the smoothed round trip, queues included, or zero before it is known.
func (c *Controller) RoundTrip() time.Duration { return c.roundTrip }

// BaseTrip is the round trip without the queues that come and go.
func (c *Controller) BaseTrip() time.Duration {
	if c.roundTrip == 0 {
		return 100 * time.Millisecond
	}
	return c.shortestTrip.value()
}

// Loss is the share of packets lost over the last few hundred.
func (c *Controller) Loss() float64 { return c.loss.steady }

// LineRate is how quickly a lone burst crosses the link, whatever the ceiling. It is zero if unknown.
func (c *Controller) LineRate(now time.Time) media.Bitrate {
	if c.queue.contested() {
		return c.Rate(now)
	}
	rate := c.capacity.rate(now) * c.capacity.usable(easyRest)
	if c.Fading(now) { // what a fade has lost crosses again, beside what is new
		rate /= 2
	}
	return rate
}

// PacketLimit is the packets a second that the path carries, or zero if bits run out first.
func (c *Controller) PacketLimit() float64 { return c.capacity.packets.limit }

// CapacityAge is how long ago the link's capacity was last sampled.
func (c *Controller) CapacityAge(now time.Time) time.Duration { return now.Sub(c.capacity.sampled) }

// NextSend is when the pacer lets the next packet go.
func (c *Controller) NextSend() time.Time {
	if tokens := c.bucket.next(); tokens.After(c.pacer.next()) {
		return tokens
	}
	return c.pacer.next()
}

// paceRate is well above the link's, so that the link and not the pacer spaces a frame's packets.
// The pacer is there to spare a shallow queue the whole of a large frame.
func (c *Controller) paceRate() media.Bitrate {
	return max(2*c.capacity.last, 3*min(c.rate.limit, c.ceiling))
}
