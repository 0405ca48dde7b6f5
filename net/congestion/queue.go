package congestion

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// round is the least sending time over which a queue must persist to count. Taking the least
	// delay in a round ignores jitter and the short queue that each frame makes for itself.
	round = 70 * time.Millisecond
	// queueTarget is the queue that is tolerated on a link with no standing queue.
	queueTarget = 20 * time.Millisecond
	// A queue that this call built drains within shortSpan, so one that lasts longer is a competing flow's. The
	// minimum over longSpan tells how deep that standing queue is.
	shortSpan = 3 * time.Second
	longSpan  = 2 * time.Minute
	// A competing flow that started before the call is assumed to keep a queue of foreignQueue, for foreignLife
	// after it was noticed.
	foreignQueue = 120 * time.Millisecond
	foreignLife  = 30 * time.Second
)

// queue measures queueing from one-way delays. Their offset is unknown, but it cancels.
type queue struct {
	short, long windowedMin
	arriving    rateMeter
	lastArrival time.Duration

	roundStart time.Duration
	least      time.Duration // in this round
	leaders    int
	latest     time.Duration // the last round's queueing delay

	foreignRounds int
	foreignUntil  time.Duration
}

func newQueue() queue {
	return queue{short: windowedMin{span: shortSpan}, long: windowedMin{span: longSpan}}
}

// observe takes one arrival. When that ends a round, it returns the round's queueing delay.
func (q *queue) observe(p *sentPacket, sent, arrival time.Duration, capacity media.Bitrate) (time.Duration, bool) {
	q.arriving.add(arrival, p.size)
	q.lastArrival = arrival
	delay := arrival - sent
	if p.inBurst {
		return 0, false
	}
	if capacity > 0 {
		delay -= capacity.Time(p.size)
	}
	if q.long.count == 0 { // the first packet finds no queue of this call's making
		q.short.add(sent, delay)
		q.long.add(sent, delay)
	}
	if q.leaders == 0 || delay < q.least {
		q.least = delay
	}
	q.leaders++
	if sent-q.roundStart < round {
		return 0, false
	}
	q.roundStart, q.leaders = sent, 0
	q.short.add(sent, q.least)
	q.long.add(sent, q.least)
	q.latest = q.least - q.short.value()
	return q.latest, true
}

// early reports whether a one-way delay is too short for the path that the other packets take.
func (q *queue) early(delay time.Duration) bool {
	return q.long.count > 0 && delay < q.long.value()-queueTarget/2
}

func (q *queue) delivered() media.Bitrate { return q.arriving.rate(q.lastArrival) }

// standing is the depth of another flow's queue, as far as it can be known.
func (q *queue) standing() time.Duration {
	standing := q.short.value() - q.long.value()
	if q.roundStart < q.foreignUntil {
		return max(standing, foreignQueue)
	}
	return standing
}

// noteForeign notes whether this round's queue is more than this call's own sending explains. That finds a competing
// flow which started first, whose queue is part of even the long minimum.
func (q *queue) noteForeign(foreign bool) {
	if !foreign {
		q.foreignRounds = 0
	} else if q.foreignRounds++; q.foreignRounds > 20 {
		q.foreignUntil = q.roundStart + foreignLife
	}
}

// competingFlow reports whether another flow keeps a queue at the bottleneck.
func (q *queue) competingFlow() bool { return q.standing() > 2*queueTarget }

// present reports whether there is a queue, whoever keeps it.
func (q *queue) present() bool { return q.competingFlow() || q.latest > 2*queueTarget }

// tolerance is the extra queueing delay to accept beside a competing flow, which would otherwise starve this call.
func (q *queue) tolerance() time.Duration {
	if !q.competingFlow() {
		return 0
	}
	return min(q.standing(), 300*time.Millisecond)
}

func (q *queue) threshold() time.Duration { return queueTarget + q.tolerance() }
