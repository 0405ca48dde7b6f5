package congestion

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// capacityMemory is the time constant with which old samples decay on a steady link.
	capacityMemory = 150 * time.Millisecond
	// capacityLife is how long the estimate holds with no new sample.
	capacityLife = 3 * time.Second
	// utilisation is the share of a steady link to use. The gap error is averaged over gapErrorPackets.
	utilisation     = 0.88
	gapErrorPackets = 64
	// On a fully bursty link the utilisation is lower by rateHeadroom for Rate, and by lineHeadroom for LineRate.
	rateHeadroom, lineHeadroom = 0.4, 0.62
	// A gap longer than outage is not sampled. Any other counts for at most longGap more than twice what was
	// expected.
	outage  = 600 * time.Millisecond
	longGap = 40 * time.Millisecond
)

// capacity estimates the bottleneck's rate from the dispersion of packet trains: how far apart packets arrive that
// were sent together.
type capacity struct {
	previous        sentPacket
	previousArrival time.Duration

	bytes, seconds float64 // exponentially decaying sums
	sampled        time.Time
	last           media.Bitrate
	beforeLast     media.Bitrate // the sample before the last
	gapError       float64       // the mean relative error of the gaps that last predicts

	gaps      float64 // a decaying count
	highest   media.Bitrate
	highestAt time.Time

	packets packetLimit
}

func (c *capacity) observe(now time.Time, p *sentPacket, arrival time.Duration) {
	previous, gap := c.previous, arrival-c.previousArrival
	c.previous, c.previousArrival = *p, arrival
	if previous.at.IsZero() || p.sequence != previous.sequence+1 {
		return
	}
	c.packets.observe(now, p.size, p.at.Sub(previous.at), gap, c.last)
	if !p.inBurst || gap > outage {
		return
	}
	if c.last > 0 {
		gap = min(gap, longGap+2*c.last.Time(p.size))
	}
	if c.last > 0 {
		expected := c.last.Time(p.size)
		c.gapError += (min(math.Abs(float64(gap-expected))/float64(expected+time.Millisecond), 3) - c.gapError) / gapErrorPackets
	}
	decay := math.Exp(-float64(now.Sub(c.sampled)) / (float64(capacityMemory) * (1 + 2*c.burstiness())))
	c.bytes, c.seconds = c.bytes*decay+float64(p.size), c.seconds*decay+gap.Seconds()
	c.sampled = now
	// Arrival times are rounded, and reordering makes gaps negative, so the sum has a floor.
	c.last = media.Bitrate(8 * c.bytes / max(c.seconds, 100e-6))
	// Jitter can spoil a single packet pair, so it lowers the estimate only when the next sample agrees.
	if c.gaps = c.gaps*decay + 1; c.bytes < float64(fullPacket/2) || c.gaps < 1.1 {
		c.last, c.beforeLast = max(c.last, c.beforeLast), c.last
	} else {
		c.beforeLast = c.last
	}
	if c.last >= c.peak(now) {
		c.highest, c.highestAt = c.last, now
	}
}

// peak is the highest estimate within capacityLife.
func (c *capacity) peak(now time.Time) media.Bitrate {
	if now.Sub(c.highestAt) > capacityLife {
		return c.rate(now)
	}
	return c.highest
}

// usable is the share of the capacity to use. The headroom lets each frame clear the link before the next one comes.
// A bursty link, such as Wi-Fi, needs more headroom than a wire.
func (c *capacity) usable(headroom float64) media.Bitrate {
	return media.Bitrate(utilisation - headroom*c.burstiness())
}

// burstiness runs from 0 to 1. Near 1, packets arrive in clumps, so one gap does not measure capacity.
func (c *capacity) burstiness() float64 { return min(max(2*c.gapError-0.5, 0), 1) }

// rate is the estimate, or zero if there is no fresh one.
func (c *capacity) rate(now time.Time) media.Bitrate {
	if now.Sub(c.sampled) > capacityLife {
		return 0
	}
	return c.last
}

// packetLimit notices a path that counts packets and not bits. On such a path no two packets ever
// arrive close together, however small they are and however closely they were sent.
type packetLimit struct {
	limit float64 // packets a second, or zero

	since   time.Time
	closest time.Duration // the smallest gap between arrivals in this period
	spread  int           // small packets that the path held back for much longer than their size explains
	pairs   int
}

func (l *packetLimit) observe(now time.Time, size media.Bytes, sendGap, gap time.Duration, capacity media.Bitrate) {
	const period, smallestGap = time.Second, 2 * time.Millisecond
	if l.pairs == 0 {
		l.since, l.closest = now, gap
	}
	l.pairs++
	l.closest = min(l.closest, gap)
	if capacity > 0 && sendGap < l.closest*9/10 && l.closest > 3*capacity.Time(size) {
		l.spread++
	}
	if l.closest >= smallestGap && now.Sub(l.since) < period {
		return
	}
	switch {
	case l.closest < smallestGap:
		l.limit = 0
		if now.Sub(l.since) < period {
			return
		}
	case l.spread >= 3 || l.limit > 0:
		l.limit = 1 / l.closest.Seconds()
	}
	l.pairs, l.spread = 0, 0
}
