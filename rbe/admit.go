package rbe

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Admit starts all of the processes or none, and returns them in the order of specs. If they do not
// fit, the error is a [*Rejection], and sources that run below their rate are asked to give some back.
func (s *Scheduler) Admit(specs ...Spec) ([]*Process, error) {
	fresh := make([]*Process, len(specs))
	for i, spec := range specs {
		if spec == nil {
			return nil, fmt.Errorf("rbe: spec %d is nil", i)
		}
		p, err := spec.build()
		if err != nil {
			return nil, fmt.Errorf("rbe: process %q: %w", p.name, err)
		}
		p.s, fresh[i] = s, p
	}
	s.admitting.Lock()
	defer s.admitting.Unlock()
	if err := s.admit(fresh); err != nil {
		for _, p := range fresh {
			p.box.unbind()
		}
		return nil, err
	}
	return fresh, nil
}

func (s *Scheduler) admit(fresh []*Process) error {
	if s.closed {
		return ErrClosed
	}
	for _, p := range fresh {
		if !p.box.bind() {
			return fmt.Errorf("rbe: process %q: field Port already has a process: remove that one, or use another port", p.name)
		}
	}
	g, err := s.snapshot(fresh)
	if err != nil {
		return err
	}
	return s.decide(g, fresh, nil)
}

// AdmitWait is like Admit, but waits for capacity. If ctx ends first, the error wraps both the
// context's error and the last [*Rejection].
func (s *Scheduler) AdmitWait(ctx context.Context, specs ...Spec) ([]*Process, error) {
	for {
		s.mu.Lock()
		if s.freed == nil {
			s.freed = make(chan struct{})
		}
		freed := s.freed
		s.mu.Unlock()
		processes, err := s.Admit(specs...)
		if rejection := (*Rejection)(nil); !errors.As(err, &rejection) {
			return processes, err
		}
		select {
		case <-freed:
		case <-time.After(memory): // by now other sources may have something to give back
		case <-ctx.Done():
			return nil, fmt.Errorf("%w: %w", ctx.Err(), err)
		}
	}
}

// decide commits g, or returns a Rejection. The rejection's hints are for revised, if that is not nil.
func (s *Scheduler) decide(g graph, fresh []*Process, revised *Process) error {
	plan := s.machine.place(g)
	if plan == nil {
		suspects := g.affected()
		if revised != nil {
			suspects = slices.DeleteFunc(suspects, func(n *node) bool { return n.process != revised })
		}
		s.askBack(suspects)
		return s.machine.reject(g, suspects)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	for _, n := range g {
		if n.changed {
			n.process.cost = n.cost
		}
		if p := n.process; p.kind == internal {
			p.sources = p.sources[:0]
			for _, in := range n.inflows {
				p.sources = append(p.sources, upstream{in.source.process, in.paths})
			}
		}
	}
	for _, p := range fresh {
		s.enrol(p, now)
	}
	for i, gr := range plan.groups {
		for _, n := range gr.nodes {
			n.process.move(s.lanes[plan.chosen[i]], now)
			if n.process == revised {
				n.process.setRate(n.rate, now)
			}
		}
	}
	s.review(now)
	if revised != nil {
		s.announceRoom() // a revision may lower one thing as it raises another
	}
	return nil
}

func (s *Scheduler) enrol(p *Process, now instant) {
	s.serial++
	p.serial = s.serial
	p.record.start(now)
	s.processes = append(s.processes, p)
	if p.kind == background {
		s.backgrounds = append(s.backgrounds, p)
		if s.clock == nil {
			s.workers.Go(p.serve)
		}
	}
}

// move puts p on a lane. A source's events have no deadlines there until that lane has caught up.
func (p *Process) move(to *lane, now instant) {
	from, c := p.lane, p.chain
	if c == nil || from == to {
		p.lane = to
		return
	}
	if from != nil {
		from.release(c)
	}
	p.lane = to
	c.ledger.restart(Rate{})
	c.redate(-forever, now)
	c.requeue()
	to.change(c)
}
