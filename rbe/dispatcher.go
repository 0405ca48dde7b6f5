package rbe

import "log"

// messages are the callbacks that are due to the owner of a process, at most one of each kind.
type messages struct {
	listed  bool // in the scheduler's pending queue
	advice  [adviceKinds]bool
	panic   *Fault
	overrun Fault
	quiet   instant // no overrun is reported before this
}

// notify queues the process for the dispatcher.
func (p *Process) notify() {
	if !p.messages.listed {
		p.messages.listed = true
		p.s.pending.push(p)
		p.s.dispatcher.signal()
	}
}

// deliver is the dispatcher: the goroutine that runs callbacks in real time, off the lanes.
func (s *Scheduler) deliver() {
	for closed := false; !closed; {
		<-s.dispatcher
		s.mu.Lock()
		for s.deliverOne() {
		}
		closed = s.closed
		s.mu.Unlock()
	}
}

// deliverOne empties the messages of one process. It releases the scheduler's lock for each callback.
func (s *Scheduler) deliverOne() bool {
	if s.pending.len() == 0 {
		return false
	}
	p := s.pending.pop()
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
