package congestion

import (
	"math"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// windowedMin is the minimum over the last span, to within a quarter of the span. A value counts only when several
// in a row are as low, so that one early packet does not make all the others look queued. It forgets only as new
// values come, and an outage counts as one quarter, so that the delays after it are seen as a queue.
type windowedMin struct {
	span   time.Duration
	latest [4]time.Duration
	count  int
	least  [5]time.Duration // newest first
	began  time.Duration
}

func (f *windowedMin) add(at, value time.Duration) {
	f.latest[f.count%len(f.latest)] = value
	f.count++
	value = slices.Max(f.latest[:min(f.count, len(f.latest))])
	switch {
	case f.count == 1:
		f.began = at
		for i := range f.least {
			f.least[i] = value
		}
	case at-f.began > f.span/4:
		copy(f.least[1:], f.least[:])
		f.least[0], f.began = value, at
	default:
		f.least[0] = min(f.least[0], value)
	}
}

func (f *windowedMin) value() time.Duration { return slices.Min(f.least[:]) }

// meterMemory is several frames, so that a meter does not swing with each one.
const meterMemory = 200 * time.Millisecond

// rateMeter is an exponential moving average of a bit rate.
type rateMeter struct {
	bytes float64
	at    time.Duration
}

func (m *rateMeter) add(at time.Duration, size media.Bytes) {
	m.bytes, m.at = m.decayed(at)+float64(size), at
}

func (m *rateMeter) rate(at time.Duration) media.Bitrate {
	return media.Bitrate(8 * m.decayed(at) / meterMemory.Seconds())
}

func (m *rateMeter) decayed(at time.Duration) float64 {
	return m.bytes * math.Exp(-float64(max(at-m.at, 0))/float64(meterMemory))
}
