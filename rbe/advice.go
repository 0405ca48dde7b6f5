package rbe

import (
	"fmt"
	"log"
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
	// rate. The suggestion lengthens Y to a tenth above the recent arrivals, and always succeeds.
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

// A Fault is a program's panic, or an event that took longer than its declared cost. The process
// carries on. Overruns are reported at most once a second for each process; Stats counts them all.
type Fault struct {
	Process    string
	Panic      any // nil for an overrun
	Stack      []byte
	Cost, Took time.Duration // of an overrun
}

func (f Fault) Error() string {
	if f.Panic != nil {
		return fmt.Sprintf("rbe: process %q panicked: %v", f.Process, f.Panic)
	}
	return fmt.Sprintf("rbe: process %q took %v for one event, over its cost of %v", f.Process, f.Took, f.Cost)
}

// messages waits for the owner of a process. It holds one of each kind.
type messages struct {
	listed  bool // in the scheduler's mail
	advice  [adviceKinds]bool
	panic   *Fault
	overrun Fault
	quiet   instant // no overrun is reported before this
}

func (p *Process) advise(kind AdviceKind) {
	if p.adapt != nil && !p.removed {
		p.messages.advice[kind] = true
		p.list()
	}
}

func (p *Process) report(f *Fault) {
	if p.messages.panic == nil {
		p.messages.panic = f
		p.list()
	}
}

func (p *Process) overrun(took time.Duration, now instant) {
	p.record.overruns++
	if m := &p.messages; p.s.fault != nil && now >= m.quiet {
		m.overrun, m.quiet = Fault{Process: p.name, Cost: p.cost, Took: took}, now+memory
		p.list()
	}
}

func (p *Process) list() {
	if !p.messages.listed {
		p.messages.listed = true
		p.s.mail.push(p)
		p.s.courier.ring()
	}
}

// askBack asks every source that runs below its rate, except the suspects, to give some back.
func (s *Scheduler) askBack(suspects []*node) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range s.processes {
		if p.kind == source && !slices.ContainsFunc(suspects, func(n *node) bool { return n.process == p }) {
			if _, ok := p.suggest(GiveBack, s.now()); ok {
				p.advise(GiveBack)
			}
		}
	}
}

// suggest works out advice from the present rate, so that none is stale when it is delivered.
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

// deliver runs the callbacks in real time.
func (s *Scheduler) deliver() {
	for closed := false; !closed; {
		<-s.courier
		s.mu.Lock()
		for s.deliverOne() {
		}
		closed = s.closed
		s.mu.Unlock()
	}
}

// deliverOne empties the messages of one process. It releases the scheduler's lock for each callback.
func (s *Scheduler) deliverOne() bool {
	if s.mail.len() == 0 {
		return false
	}
	p := s.mail.pop()
	m := p.messages
	p.messages = messages{quiet: m.quiet}
	for kind := range adviceKinds {
		if !m.advice[kind] || p.removed {
			continue
		}
		if r, ok := p.suggest(kind, s.now()); ok {
			s.mu.Unlock()
			p.adapt(Advice{kind, r})
			s.mu.Lock()
		}
	}
	s.mu.Unlock()
	defer s.mu.Lock()
	if m.overrun.Took > 0 {
		s.fault(m.overrun)
	}
	if m.panic != nil && s.fault != nil {
		s.fault(*m.panic)
	} else if m.panic != nil {
		log.Printf("%v\n%s", m.panic, m.panic.Stack)
	}
	return true
}
