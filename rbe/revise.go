package rbe

import (
	"errors"
	"fmt"
	"time"
)

// Renegotiate changes the rate of a source. It is [Scheduler.Revise] with no change of cost.
func (p *Process) Renegotiate(r Rate) error { return p.s.Revise(p, r, nil) }

// Revise changes the rate of a source and the costs of any processes in one step, and may be called
// from a program. A change that reserves no more in any interval, such as a longer Y or a lower
// cost, always succeeds, without a test. Any other is tested and may move chains between lanes. A
// [*Rejection] leaves everything as it was, and its hints assume the new costs.
func (s *Scheduler) Revise(source *Process, r Rate, costs map[*Process]time.Duration) error {
	if done, err := s.reduce(source, r, costs); done || err != nil {
		return err
	}
	s.admitting.Lock()
	defer s.admitting.Unlock()
	if done, err := s.reduce(source, r, costs); done || err != nil {
		return err // things changed while this call waited for its turn
	}
	g, err := s.snapshot(nil)
	if err != nil {
		return err
	}
	for _, n := range g {
		if cost, ok := costs[n.process]; ok {
			n.cost, n.changed = cost, true
		}
		if n.process == source {
			n.rate, n.changed = r, true
		}
	}
	return s.decide(g, nil, source)
}

// reduce validates a revision, and applies it if it needs no admission test. A test that is under way
// stays valid, because it assumed the larger share.
func (s *Scheduler) reduce(p *Process, r Rate, costs map[*Process]time.Duration) (done bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.checkRevision(p, r, costs); err != nil {
		return false, err
	}
	lower, same := p.rate.covers(r), p.rate == r
	for other, cost := range costs {
		lower, same = lower && cost <= other.cost, same && cost == other.cost
	}
	if !lower || same {
		return lower, nil
	}
	for other, cost := range costs {
		other.cost = cost
	}
	now := s.now()
	p.setRate(r, now)
	s.review(now)
	s.announceRoom()
	return true, nil
}

func (s *Scheduler) checkRevision(p *Process, r Rate, costs map[*Process]time.Duration) error {
	switch {
	case s.closed:
		return ErrClosed
	case p == nil || p.s != s || p.removed:
		return errors.New("rbe: the source to revise is not admitted")
	case p.kind != source:
		return fmt.Errorf("rbe: process %q has no rate of its own: renegotiate its source", p.name)
	}
	if err := r.check(); err != nil {
		return fmt.Errorf("rbe: process %q: %w", p.name, err)
	}
	for other, cost := range costs {
		if other == nil || other.s != s || other.removed || other.kind == background {
			return errors.New("rbe: a cost is given for a process that is not an admitted source or internal process")
		}
		if err := checkDuration("Cost", cost); err != nil {
			return fmt.Errorf("rbe: process %q: %w", other.name, err)
		}
	}
	return nil
}

// setRate grants r. Deadlines under a relaxed rate also obey the old one, so it applies at once.
// Even then the change is listed, because events that already wait were dated at the old rate.
func (p *Process) setRate(r Rate, now instant) {
	if r.PerSecond() > p.rate.PerSecond() {
		p.record.raised = now
	}
	p.rate = r
	if l := &p.chain.ledger; r.relaxes(l.rate) {
		l.rate = r
		p.lane.longest = max(p.lane.longest, r.D)
	}
	p.lane.change(p.chain)
}
