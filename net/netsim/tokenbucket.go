package netsim

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// tokenBucket counts bytes. Its tokens are negative while a packet waits for them.
type tokenBucket struct {
	size, tokens float64
	filled       time.Duration
}

func (b *tokenBucket) fill(now time.Duration, rate media.Bitrate) {
	if now > b.filled {
		b.tokens = min(b.size, b.tokens+(now-b.filled).Seconds()*float64(rate)/8)
		b.filled = now
	}
}

// take pays for a packet, and returns how long the packet must wait for the tokens that it lacks.
func (b *tokenBucket) take(size media.Bytes, rate media.Bitrate) time.Duration {
	b.tokens -= float64(size)
	return time.Duration(max(0, -b.tokens) * 8 / float64(rate) * float64(time.Second))
}
