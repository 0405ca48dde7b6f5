package congestion

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// A token bucket's rate is held as the limit for firstHold, and three times as long each time that it is found
	// again, up to longestHold. Then the limit is probed: it rises by probeGain of that rate a second, until it has
	// doubled.
	firstHold, longestHold = 10 * time.Second, 90 * time.Second
	probeGain              = 0.1
	// A policer is probed with padding after each frame, so that padding is what it drops. Meanwhile media takes
	// only mediaWhileProbing of the rate, so that a frame passes even when the bucket has just been empty.
	mediaWhileProbing = 0.7
	// If the line rate is likelyBucketRatio times the sustained rate, the path has a token bucket or has just slowed
	// down. At certainBucketRatio times, or if it happens again, it is taken to be a token bucket.
	likelyBucketRatio, certainBucketRatio = 1.5, 10
	// A token bucket slower than this is more likely a false detection, and a costly one.
	minBucketRate = 120 * media.Kbps
	// The log-likelihood ratio needed to detect a policer, and to detect the same one again while probing.
	newPolicer, samePolicer = 11.0, 5.0
	// initialDepth is the first guess at the depth of a policer's bucket, as sending time.
	initialDepth = 150 * time.Millisecond
	minDepth     = 2 * fullPacket
)

// tokenBucket models a policer or a shaper on the path. Both let a burst through at the line rate, so packet spacing
// does not show the sustained rate. That shows only when the tokens run out.
type tokenBucket struct {
	rate  media.Bitrate // zero if none is known
	found time.Time
	hold  time.Duration

	// A policer drops packets that find no tokens, so the sender keeps its own count of them.
	depth media.Bytes // zero for a shaper
	full  time.Time   // when the bucket will be full again
}

// limit is infinite unless a rate is held or being probed.
func (b *tokenBucket) limit(now time.Time) media.Bitrate {
	share := utilisation + probeGain*max(now.Sub(b.found)-b.hold, 0).Seconds()
	if b.hold == 0 || share > 2 {
		return media.Bitrate(math.Inf(1))
	}
	return b.rate * media.Bitrate(share)
}

func (b *tokenBucket) known(now time.Time) bool   { return !math.IsInf(float64(b.limit(now)), 1) }
func (b *tokenBucket) holding(now time.Time) bool { return now.Sub(b.found) < b.hold }

func (b *tokenBucket) polices(now time.Time) bool { return b.depth > 0 && b.known(now) }

func (b *tokenBucket) padded(now time.Time) bool { return b.polices(now) && !b.holding(now) }

// usable is the limit less the padding.
func (b *tokenBucket) usable(now time.Time) media.Bitrate {
	if b.padded(now) {
		return mediaWhileProbing * b.rate
	}
	return b.limit(now)
}

// paddedRate is Rate plus the padding that probes a policer.
func (c *Controller) paddedRate(now time.Time) media.Bitrate {
	return c.clamp(now, c.bucket.limit(now))
}

// WantsPadding reports whether a padding packet should follow the frame that has just left, to probe a policer.
func (c *Controller) WantsPadding(now time.Time) bool {
	return c.bucket.padded(now) && c.sendRate.rate(now.Sub(c.start)) < c.paddedRate(now)
}

// exhausted notes that the tokens ran out while rate was getting through.
func (b *tokenBucket) exhausted(now time.Time, rate media.Bitrate, sure bool) {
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
func (b *tokenBucket) spend(now time.Time, size media.Bytes) {
	if !b.polices(now) {
		return
	}
	if b.full.Before(now) {
		b.full = now
	}
	b.full = b.full.Add(max(0.97*b.rate, 1.1*b.limit(now)).Time(size))
}

// next is when the policer has the tokens for another packet.
func (b *tokenBucket) next() time.Time {
	if b.depth == 0 {
		return time.Time{}
	}
	return b.full.Add(-b.rate.Time(b.depth - fullPacket))
}

// detectPolicer takes the outcome of one packet, and limits the rate if the losses look like a policer's.
func (c *Controller) detectPolicer(now time.Time, p *sentPacket, lost bool) {
	b, s := &c.bucket, &c.policer
	if p.at.Before(b.found) && b.depth > 0 {
		c.loss.baselineLoss = s.before // losses since then were the policer's, and not random
		return
	}
	if rate := c.overrun.count(p, lost); rate > 0 {
		*s = policerDetector{} // the random loss measured so far was the policer's too
		c.onPolicer(now, p, rate)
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
	c.onPolicer(now, p, rate)
}

// onPolicer takes the rate that got through while p and others were lost.
func (c *Controller) onPolicer(now time.Time, p *sentPacket, rate media.Bitrate) {
	b := &c.bucket
	switch line := c.capacity.peak(now); {
	case c.queue.present() || rate < minBucketRate || line > 0 && line < likelyBucketRatio*rate:
		c.rate.cut(now, p.at, 0.85*rate)
		return
	case !b.polices(now):
		b.depth = max(rate.In(initialDepth), minDepth)
	case b.holding(now):
		b.depth = max(b.depth/3, minDepth)
	}
	b.exhausted(now, rate, true)
	b.full, c.overrun = now.Add(rate.Time(b.depth)), overrunDetector{}
}

// detectShaper takes a packet's queueing delay, and limits the rate if the delays look like a shaper's.
func (c *Controller) detectShaper(now time.Time, p *sentPacket, arrival, queued time.Duration) {
	rate, fresh := c.shaper.observe(p, arrival, queued)
	if rate == 0 {
		return
	}
	if line := c.capacity.peak(now); fresh && rate >= minBucketRate && line > likelyBucketRatio*rate && !c.queue.competingFlow() {
		c.bucket.depth = 0
		c.bucket.exhausted(now, rate, line > certainBucketRatio*rate)
	}
	c.capacity.highest = rate
}
