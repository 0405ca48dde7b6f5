package rbe

import (
	"log"
)

// messages waits for the owner of a process. It holds one of each kind.
type messages struct {
	listed  bool // in the scheduler's mail
	advice  [adviceKinds]bool
	panic   *Fault
	overrun Fault
	quiet   instant // no overrun is reported before this
}

func (p *Process) list() {
	if !p.messages.listed {
		p.messages.listed = true
		p.s.mail.push(p)
		p.s.courier.ring()
	}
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
