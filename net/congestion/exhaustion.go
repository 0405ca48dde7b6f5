package congestion

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// An empty token bucket shows in one of two ways. In both, what gets through is the rate that lasts.

// measuredFor is the least time over which that rate is taken.
const measuredFor = 120 * time.Millisecond

// longestDrought is the longest that a policer lets nothing through. More is a fade.
const longestDrought = 50 * time.Millisecond

// surge notices more loss than chance explains, as behind a policer, by Page's cumulative sum.
type surge struct {
	evidence    float64 // the logarithm of the odds against chance
	first, last time.Time
	delivered   media.Bytes // from the first loss on
	before      character
}

// count follows that of the loss. Tokens run out within a burst, where a fade takes all of it.
func (s *surge) count(p *sentPacket, lost bool, l *loss) {
	if s.evidence == 0 {
		*s = surge{first: p.at, before: l.character}
	}
	chance := min(max(s.before.byChance(), 0.01), 0.25)
	surging := max(3*chance, 0.1)
	switch s.last = p.at; {
	case !lost:
		s.delivered += p.size
		s.evidence = max(s.evidence+math.Log((1-surging)/(1-chance)), 0)
	case p.at.Sub(l.run.first.at) > longestDrought:
		s.evidence = 0
	case l.run.length <= shortRun && l.run.first.follows:
		s.evidence += math.Log(surging / chance)
	}
}

func (s *surge) measured() bool      { return s.last.Sub(s.first) >= measuredFor }
func (s *surge) rate() media.Bitrate { return s.delivered.Per(s.last.Sub(s.first)) }

// trickle notices packets that wait in a queue and leave it at an even rate, as behind a shaper.
type trickle struct {
	first, last time.Duration // arrivals
	bytes       media.Bytes   // after the first
	followers   int           // these show that the path spaced them, and not the sender
	seen        time.Duration // the last arrival that gave a rate
}

// observe returns that rate once it is sure, and otherwise zero. fresh says that it is a new spell.
func (t *trickle) observe(p *sentPacket, arrival, queued time.Duration) (rate media.Bitrate, fresh bool) {
	even := queued > queueTarget/2
	if even && t.bytes >= fullPacket {
		expected := time.Duration(float64(t.last-t.first) * float64(p.size) / float64(t.bytes))
		even = (arrival - t.last - expected).Abs() < expected/5+2*time.Millisecond
	}
	if !even {
		*t = trickle{first: arrival, last: arrival, seen: t.seen}
		return 0, false
	}
	t.last, t.bytes, t.followers = arrival, t.bytes+p.size, t.followers+1-leads(p)
	if t.last-t.first < measuredFor || t.followers < 3 {
		return 0, false
	}
	fresh, t.seen = (arrival-t.seen).Abs() > 3*measuredFor, arrival
	return t.bytes.Per(t.last - t.first), fresh
}
