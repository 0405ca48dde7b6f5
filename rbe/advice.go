package rbe

import (
	"slices"
	"time"
)

// AdviceKind says why a source is asked to change its rate.
type AdviceKind int

const (
	// SpeedUp says that the event queue overflowed. The suggestion has a Y short enough for the
	// recent arrivals or, if only a burst was too large, twice the X.
	SpeedUp AdviceKind = iota
	// GiveBack says that an admission failed while this source ran below three quarters of its
	// rate. The suggestion lengthens Y until the rate is a tenth above the recent arrivals, and always succeeds.
	GiveBack
	// BufferOverflow says that a buffer which reports to this source overflowed. The suggestion is half the rate.
	BufferOverflow
	adviceKinds
)

// Advice suggests a new rate to a source. Repeats of one kind that are not yet delivered count as one.
type Advice struct {
	Kind AdviceKind
	Rate Rate
}

func (p *Process) advise(kind AdviceKind) {
	if p.adapt != nil && !p.removed {
		p.messages.advice[kind] = true
		p.notify()
	}
}

// askBack sends GiveBack to every source that runs below its rate, except those being admitted.
func (s *Scheduler) askBack(admitting []*node) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range s.processes {
		if p.kind == source && !slices.ContainsFunc(admitting, func(n *node) bool { return n.process == p }) {
			if _, ok := p.suggest(GiveBack, s.now()); ok {
				p.advise(GiveBack)
			}
		}
	}
}

// suggest computes advice at delivery, from the present rate, so that it is never stale.
func (p *Process) suggest(kind AdviceKind, now instant) (r Rate, ok bool) {
	r = p.rate
	seen, span := p.record.arrivals.recent(now)
	interval := func(perSecond float64) time.Duration {
		return max(time.Duration(min(float64(r.X)/perSecond, maxDuration.Seconds())*float64(time.Second)), 1)
	}
	switch {
	case kind == BufferOverflow:
		r.Y = min(2*r.Y, maxDuration)
	case kind == SpeedUp && span >= r.Y && seen > r.PerSecond():
		r.Y = interval(seen)
	case kind == SpeedUp:
		r.X = min(2*r.X, maxEvents)
	default:
		// One event more than was seen allows for where the span happened to begin.
		seen += 1 / span.Seconds()
		if now-p.record.raised < 2*memory || span < r.Y || seen >= 0.75*r.PerSecond() {
			return r, false
		}
		r.Y = interval(1.1 * seen)
	}
	return r, true
}
