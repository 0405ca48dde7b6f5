package congestion

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// An empty token bucket shows in one of three ways. In each, what gets through is the rate that lasts.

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

// A flood is a third of the bytes lost in each of floodSpells in a row, each of floodSpell.
const floodSpells, floodSpell = 3, 200 * time.Millisecond

// flood notices a policer so far exceeded that it drops leaders too, and surge takes that for chance.
type flood struct {
	first, began    time.Time   // of the spells in a row, and of the present one
	lost, delivered media.Bytes // in the present one
	total           media.Bytes // delivered in those before it
	spells          int
}

// count returns the rate that gets through once a flood is sure, and otherwise zero.
func (f *flood) count(p *sentPacket, lost bool) (rate media.Bitrate) {
	if p.at.Sub(f.began) >= floodSpell {
		next := flood{first: p.at, began: p.at}
		switch total := f.total + f.delivered; {
		case f.delivered == 0 || 2*f.lost < f.delivered: // a fade, or no flood
		case f.spells+1 < floodSpells:
			next.first, next.total, next.spells = f.first, total, f.spells+1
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
