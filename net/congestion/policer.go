package congestion

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// These detectors each notice one sign of an empty token bucket, and measure the sustained rate.

// minMeasureTime is the shortest time over which the sustained rate is measured.
const minMeasureTime = 120 * time.Millisecond

// maxPolicerGap is the longest that a policer lets nothing through. A longer gap is a loss burst.
const maxPolicerGap = 50 * time.Millisecond

// policerDetector notices more loss than random loss explains, by Page's cumulative sum test (CUSUM).
type policerDetector struct {
	evidence    float64 // the log-likelihood ratio of a policer against random loss
	first, last time.Time
	delivered   media.Bytes // from the first loss on
	before      baselineLoss
}

// count takes a packet that l has already counted. A policer runs out of tokens partway through a frame, whereas a
// loss burst takes the frame's first packet too.
func (s *policerDetector) count(p *sentPacket, lost bool, l *loss) {
	if s.evidence == 0 {
		*s = policerDetector{first: p.at, before: l.baselineLoss}
	}
	chance := min(max(s.before.upperBound(), 0.01), 0.25)
	policed := max(3*chance, 0.1)
	switch s.last = p.at; {
	case !lost:
		s.delivered += p.size
		s.evidence = max(s.evidence+math.Log((1-policed)/(1-chance)), 0)
	case p.at.Sub(l.run.first.at) > maxPolicerGap:
		s.evidence = 0
	case l.run.length <= shortRun && l.run.first.inBurst:
		s.evidence += math.Log(policed / chance)
	}
}

func (s *policerDetector) measured() bool      { return s.last.Sub(s.first) >= minMeasureTime }
func (s *policerDetector) rate() media.Bitrate { return s.delivered.Per(s.last.Sub(s.first)) }

// An overrun is the loss of a third of the bytes in overrunPeriods consecutive periods of overrunPeriod.
const overrunPeriods, overrunPeriod = 3, 200 * time.Millisecond

// overrunDetector notices a policer whose rate is so far exceeded that it drops the first packets of frames too.
// policerDetector would take that for random loss.
type overrunDetector struct {
	first, began    time.Time   // the start of the first of the consecutive periods, and of the present one
	lost, delivered media.Bytes // in the present one
	total           media.Bytes // delivered in those before it
	periods         int
}

// count returns the rate that gets through once an overrun is certain, and otherwise zero.
func (f *overrunDetector) count(p *sentPacket, lost bool) (rate media.Bitrate) {
	if p.at.Sub(f.began) >= overrunPeriod {
		next := overrunDetector{first: p.at, began: p.at}
		switch total := f.total + f.delivered; {
		case f.delivered == 0 || 2*f.lost < f.delivered: // a loss burst, or no overrun
		case f.periods+1 < overrunPeriods:
			next.first, next.total, next.periods = f.first, total, f.periods+1
		default:
			rate = total.Per(p.at.Sub(f.first))
		}
		*f = next
	}
	if lost {
		f.lost += p.size
	} else {
		f.delivered += p.size
	}
	return rate
}

// shaperDetector notices packets that wait in a queue and leave it at a steady rate.
type shaperDetector struct {
	first, last time.Duration // arrivals
	bytes       media.Bytes   // after the first
	followers   int           // packets sent in a burst, whose spacing is the path's doing
	seen        time.Duration // the last arrival that gave a rate
}

// observe returns that rate once it is certain, and otherwise zero. fresh says that the shaping has just begun.
func (t *shaperDetector) observe(p *sentPacket, arrival, queued time.Duration) (rate media.Bitrate, fresh bool) {
	even := queued > queueTarget/2
	if even && t.bytes >= fullPacket {
		expected := time.Duration(float64(t.last-t.first) * float64(p.size) / float64(t.bytes))
		even = (arrival - t.last - expected).Abs() < expected/5+2*time.Millisecond
	}
	if !even {
		*t = shaperDetector{first: arrival, last: arrival, seen: t.seen}
		return 0, false
	}
	t.last, t.bytes, t.followers = arrival, t.bytes+p.size, t.followers+1-leads(p)
	if t.last-t.first < minMeasureTime || t.followers < 3 {
		return 0, false
	}
	fresh, t.seen = (arrival-t.seen).Abs() > 3*minMeasureTime, arrival
	return t.bytes.Per(t.last - t.first), fresh
}
