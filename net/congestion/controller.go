// Package congestion is the bandwidth estimator, the congestion window and the pacer. It works from TWCC
// (transport-wide congestion control) feedback, or from receiver reports if the peer sends none. It takes the time
// as an argument and does no I/O.
//
// Two measurements bound the rate. A frame's packets leave together, and how far apart they arrive gives the link's
// capacity without building a queue. The delay of each frame's first packet shows a queue that builds anyway,
// because the link is shared. A policer or shaper hides from both until its token bucket is empty, so the rate that
// then gets through is remembered. The congestion window stops the sending within a round trip when the link stalls.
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
	// reportsOnlyHeadroom times the rate stands in for the capacity when there is no TWCC and the path seems clear.
	// Without headroom, a frame above the average size would cause the next one to be skipped.
	reportsOnlyHeadroom = 1.5
)

type sentPacket struct {
	sequence int64
	at       time.Time
	size     media.Bytes
	total    media.Bytes // the bytes of every packet up to this one
	inBurst  bool        // it left in one burst with the packet before
	reported bool
	lost     bool
	resent   bool // a copy left under the same number, so an arrival may be of either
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
	sendRate   rateMeter

	rtt          time.Duration // smoothed
	minRTT       windowedMin
	lastFeedback time.Time
	feedbackGap  time.Duration
	batches      [8]int64 // how many packets each of the latest reports covered
	reports      int
	congested    bool // the last receiver report showed a queue or much loss

	timing   feedbackTiming
	capacity capacity
	queue    queue
	loss     loss
	policer  policerDetector
	overrun  overrunDetector
	shaper   shaperDetector
	bucket   tokenBucket
	rate     rate
	pacer    pacer
}

// New returns a controller whose estimate never passes ceiling.
func New(ceiling media.Bitrate, now time.Time) *Controller {
	return &Controller{
		ceiling:     ceiling,
		start:       now,
		feedbackGap: 100 * time.Millisecond,
		minRTT:      windowedMin{span: shortSpan},
		queue:       newQueue(),
		capacity:    capacity{beforeLast: startRate},
		rate:        rate{limit: min(startRate, ceiling), grown: now},
	}
}

// OnSent notes a packet that TWCC feedback will cover, and returns its transport-wide sequence number. size counts
// every header. inBurst says that it leaves right after the packet before.
func (c *Controller) OnSent(now time.Time, size media.Bytes, inBurst bool) uint16 {
	// Packets that were held back to less than the link's rate cannot measure it.
	if inBurst && (c.queue.competingFlow() || c.bucket.polices(now)) {
		inBurst = now.Sub(c.sent[(c.next+history-1)%history].at) < time.Millisecond
	}
	c.OnSentWithoutTWCC(now, size)
	c.total += size
	if c.next == 0 {
		c.timing.firstSent = now
	}
	slot := &c.sent[c.next%history]
	if c.next-c.settled == history {
		c.settled, c.totalAcked = c.settled+1, slot.total
	}
	*slot = sentPacket{sequence: c.next, at: now, size: size, total: c.total, inBurst: inBurst}
	c.next++
	return uint16(slot.sequence)
}

// OnResent notes that an exact copy of an earlier packet has left. The packet counts as lost whatever
// is reported of it, and the copy is in flight until a later packet arrives.
func (c *Controller) OnResent(now time.Time, sequence uint16, size media.Bytes) {
	c.OnSentWithoutTWCC(now, size)
	c.total += size
	if p := c.find(sequence); p != nil {
		p.resent = true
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

// OnSentWithoutTWCC notes a packet that only receiver reports will cover.
func (c *Controller) OnSentWithoutTWCC(now time.Time, size media.Bytes) {
	c.sendRate.add(now.Sub(c.start), size)
	if c.queue.competingFlow() { // a queue that is nearly full has no room for a burst
		c.pacer.spend(now, size, 3*c.Rate(now), 0, fullPacket*3/4)
	} else {
		c.pacer.spend(now, size, c.paceRate(), burstTime, burstPackets*fullPacket)
	}
	c.bucket.spend(now, size)
}

// OnReceiverReport takes an RTCP receiver report: the fraction of packets lost since the last one, and the RTT, or
// zero. It is the controller's only input when the peer sends no TWCC feedback.
func (c *Controller) OnReceiverReport(now time.Time, lost float64, rtt time.Duration) {
	sending := c.sendRate.rate(now.Sub(c.start))
	if lost > heavyLoss && !c.BurstLoss(now) {
		c.rate.cut(now, now.Add(-c.RTT()), sending*media.Bitrate(1-lost/2))
	}
	if !c.reportsOnly(now) {
		return
	}
	c.minRTT.span = longSpan / 4 // reports are too rare for a short window
	c.loss.average += (lost - c.loss.average) / 2
	c.loss.scattered = ratio{c.loss.average * averagePackets, averagePackets}
	if rtt > 0 {
		c.measureRTT(now, rtt)
	}
	queued := rtt - c.minRTT.value()
	c.congested = queued >= 2*queueTarget || lost >= heavyLoss/2
	if queued > 3*queueTarget {
		c.rate.cut(now, now.Add(-rtt), sending*0.75)
	} else if !c.congested {
		c.rate.growOnReport(sending)
	}
}

// OnAcknowledged notes that a packet sent at this time has arrived, as learnt by other means than TWCC. That
// distinguishes a peer which has stopped sending TWCC feedback from an outage.
func (c *Controller) OnAcknowledged(sent time.Time) {
	if c.settled < c.next && c.sent[c.settled%history].at.Before(sent) {
		c.timing.acknowledged(sent)
	}
}

// FeedbackAbsent reports whether the peer agreed to TWCC and sends no feedback. Until it does there is no congestion
// window, and the rate follows its receiver reports.
func (c *Controller) FeedbackAbsent(now time.Time) bool { return c.timing.absent(now) }

// reportsOnly reports whether there is no TWCC feedback, so that only receiver reports are left.
func (c *Controller) reportsOnly(now time.Time) bool { return c.next == 0 || c.FeedbackAbsent(now) }

// feedbackInterval is the longest that the peer is expected to hold a report back.
func (c *Controller) feedbackInterval() time.Duration { return max(c.feedbackGap, c.timing.slow) }

func (c *Controller) measureRTT(now time.Time, rtt time.Duration) {
	c.minRTT.add(now.Sub(c.start), rtt)
	if c.rtt == 0 {
		c.rtt = rtt
	}
	c.rtt = min(c.rtt+(rtt-c.rtt)/8, 2*rtt) // an outage is forgotten at once
}

// Rate is the estimate of what the path carries without delay, headers included.
func (c *Controller) Rate(now time.Time) media.Bitrate { return c.clamp(now, c.bucket.usable(now)) }

// clamp limits a rate to what the capacity, the queue and the ceiling allow.
func (c *Controller) clamp(now time.Time, rate media.Bitrate) media.Bitrate {
	rate = min(rate, c.rate.limit, c.ceiling)
	if capacity := c.capacity.rate(now); capacity > 0 {
		rate = min(rate, capacity*c.capacity.usable(rateHeadroom))
		if c.queue.competingFlow() {
			rate = min(rate, max(fairShare*c.capacity.peak(now), minFairRate))
		}
	}
	return max(rate, minRate)
}

// DrainRate is how quickly a burst clears the link. It is bounded, for the link may be shared.
func (c *Controller) DrainRate(now time.Time) media.Bitrate {
	rate := c.paddedRate(now)
	if c.bucket.next().After(now) {
		return max(c.bucket.rate, rate)
	}
	if c.reportsOnly(now) && !c.congested {
		return rate * reportsOnlyHeadroom
	}
	return min(max(c.capacity.rate(now), rate), 3*rate)
}

// RTT is the smoothed round-trip time, queues included, or zero before it is known.
func (c *Controller) RTT() time.Duration { return c.rtt }

// MinRTT is the windowed minimum of the round-trip time, which leaves passing queues out.
func (c *Controller) MinRTT() time.Duration {
	if c.rtt == 0 {
		return 100 * time.Millisecond
	}
	return c.minRTT.value()
}

// LineRate is how quickly a lone burst crosses the link, whatever the ceiling. It is zero if unknown.
func (c *Controller) LineRate(now time.Time) media.Bitrate {
	if c.queue.competingFlow() {
		return c.Rate(now)
	}
	rate := c.capacity.rate(now) * c.capacity.usable(lineHeadroom)
	if c.BurstLoss(now) { // retransmissions after a loss burst share the link with new packets
		rate /= 2
	}
	return rate
}

// PacketLimit is the packets a second that the path carries, or zero if bits run out first.
func (c *Controller) PacketLimit() float64 { return c.capacity.packets.limit }

// CapacityAge is how long ago the link's capacity was last sampled.
func (c *Controller) CapacityAge(now time.Time) time.Duration { return now.Sub(c.capacity.sampled) }
