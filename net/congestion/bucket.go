package congestion

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// A rate that lasts is held for firstHold, and each time that it is found again for three times as
	// long, up to longestHold. Then the limit rises by probing of that rate a second, until it has doubled.
	firstHold, longestHold = 10 * time.Second, 90 * time.Second
	probing                = 0.1
	// A policer is probed with padding behind each frame, so that what it drops is of no worth. Meanwhile
	// the rest takes besideProbe of the rate, and a frame fits even an empty bucket's next tokens.
	besideProbe = 0.7
	// A line that is hiddenLimit times as quick as what lasts has a token bucket, or has just slowed down.
	// At surelyHidden times, or if it happens again, it is taken to be a bucket.
	hiddenLimit, surelyHidden = 1.5, 10
	// A slower bucket than this is more likely a mistake, and a costly one.
	slowestBucket = 120 * media.Kbps
	// The evidence that it takes to find a policer, and to find it again while probing.
	newPolicer, samePolicer = 11.0, 5.0
	// firstDepth is the guess at a policer's bucket, as sending time.
	firstDepth = 150 * time.Millisecond
	leastDepth = 2 * fullPacket
)

// bucket is what is known of a token bucket on the path. It lets bursts through at the line's rate, so
// their spacing says nothing of the rate that lasts. That shows only when the tokens run out.
type bucket struct {
	rate  media.Bitrate // zero if none is known
	found time.Time
	hold  time.Duration

	// A policer drops what it has no tokens for, so they are counted here too.
	depth media.Bytes // zero for a shaper
	full  time.Time   // when it will be
}

// limit is infinite unless a rate is held or being probed.
func (b *bucket) limit(now time.Time) media.Bitrate {
	share := utilisation + probing*max(now.Sub(b.found)-b.hold, 0).Seconds()
	if b.hold == 0 || share > 2 {
		return media.Bitrate(math.Inf(1))
	}
	return b.rate * media.Bitrate(share)
}

func (b *bucket) known(now time.Time) bool   { return !math.IsInf(float64(b.limit(now)), 1) }
func (b *bucket) holding(now time.Time) bool { return now.Sub(b.found) < b.hold }

func (b *bucket) polices(now time.Time) bool { return b.depth > 0 && b.known(now) }

func (b *bucket) padded(now time.Time) bool { return b.polices(now) && !b.holding(now) }

// usable is the limit less the padding.
func (b *bucket) usable(now time.Time) media.Bitrate {
	if b.padded(now) {
		return besideProbe * b.rate
	}
	return b.limit(now)
}

// load is Rate with the padding that probes a policer.
func (c *Controller) load(now time.Time) media.Bitrate { return c.within(now, c.bucket.limit(now)) }

// WantsPadding reports whether a packet of no worth should follow the frame that has just left.
func (c *Controller) WantsPadding(now time.Time) bool {
	return c.bucket.padded(now) && c.sendRate.rate(now.Sub(c.start)) < c.load(now)
}

// exhausted notes that the tokens ran out at a rate.
func (b *bucket) exhausted(now time.Time, rate media.Bitrate, sure bool) {
	again := rate > 0.8*b.rate && rate < 1.25*b.rate
	switch {
	case again && b.holding(now):
	case again:
		b.hold = min(max(3*b.hold, firstHold), longestHold)
	case sure:
		b.hold = firstHold
	default:
		b.hold = 0
	}
	b.rate, b.found = rate, now
}

// spend takes tokens.
func (b *bucket) spend(now time.Time, size media.Bytes) {
	if !b.polices(now) {
		return
	}
	if b.full.Before(now) {
		b.full = now
	}
	b.full = b.full.Add(max(0.97*b.rate, 1.1*b.limit(now)).Time(size))
}

// next is when the policer has the tokens for another packet.
func (b *bucket) next() time.Time {
	if b.depth == 0 {
		return time.Time{}
	}
	return b.full.Add(-b.rate.Time(b.depth - fullPacket))
}

// police acts on a packet's fate.
func (c *Controller) police(now time.Time, p *sentPacket, lost bool) {
	b, s := &c.bucket, &c.surge
	if p.at.Before(b.found) && b.depth > 0 {
		c.loss.character = s.before // the rest was the policer's doing
		return
	}
	if rate := c.flood.count(p, lost); rate > 0 {
		*s = surge{} // all that was learnt of chance is the policer's doing
		c.policed(now, p, rate)
		return
	}
	enough := newPolicer
	if b.padded(now) {
		enough = samePolicer
	}
	if s.count(p, lost, &c.loss); !lost || s.evidence < enough || !s.measured() && enough == newPolicer {
		return
	}
	rate := b.rate
	if s.evidence = 0; s.measured() {
		rate = max(s.rate(), minRate)
	}
	c.policed(now, p, rate)
}

// policed acts on the rate that got through while p and others were lost.
func (c *Controller) policed(now time.Time, p *sentPacket, rate media.Bitrate) {
	b := &c.bucket
	switch line := c.capacity.peak(now); {
	case c.queue.standsNow() || rate < slowestBucket || line > 0 && line < hiddenLimit*rate:
		c.rate.cut(now, p.at, 0.85*rate)
		return
	case !b.polices(now):
		b.depth = max(rate.In(firstDepth), leastDepth)
	case b.holding(now):
		b.depth = max(b.depth/3, leastDepth)
	}
	b.exhausted(now, rate, true)
	b.full, c.flood = now.Add(rate.Time(b.depth)), flood{}
}

// shape acts on a packet's wait in the queue.
func (c *Controller) shape(now time.Time, p *sentPacket, arrival, queued time.Duration) {
	rate, fresh := c.trickle.observe(p, arrival, queued)
	if rate == 0 {
		return
	}
	if line := c.capacity.peak(now); fresh && rate >= slowestBucket && line > hiddenLimit*rate && !c.queue.contested() {
		c.bucket.depth = 0
		c.bucket.exhausted(now, rate, line > surelyHidden*rate)
	}
	c.capacity.highest = rate
}
