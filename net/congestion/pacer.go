package congestion

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// A burst of this much time or this many packets, whichever is more, leaves at once.
const (
	burstTime    = 4 * time.Millisecond
	burstPackets = 4
)

// pacer is a leaky bucket that spreads a large frame's packets out. Controller.NextSend reads it.
type pacer struct {
	empty time.Time // when all that was sent will have drained
	depth time.Duration
}

func (p *pacer) spend(now time.Time, size media.Bytes, rate media.Bitrate, depth time.Duration, burst media.Bytes) {
	if p.empty.Before(now) {
		p.empty = now
	}
	p.empty = p.empty.Add(rate.Time(size))
	p.depth = max(depth, rate.Time(burst))
}

func (p *pacer) next() time.Time { return p.empty.Add(-p.depth) }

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
