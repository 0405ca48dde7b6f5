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

// pacer is a leaky bucket.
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
