package rbe

import (
	"slices"
)

// Remove frees the share of each process, discards its queued events, and waits until none of them
// is running. A callback that has begun may still be running. Remove ignores nil and processes
// that are already removed. It must not be called from a program.
func (s *Scheduler) Remove(processes ...*Process) {
	processes = slices.DeleteFunc(slices.Clone(processes), func(p *Process) bool { return p == nil || p.s != s })
	s.admitting.Lock()
	s.mu.Lock()
	for _, p := range processes {
		p.removed = true
		p.box.unbind()
	}
	discards := s.sweep()
	s.review(s.now())
	s.announceRoom()
	s.admitting.Unlock()
	for s.clock == nil && slices.ContainsFunc(processes, func(p *Process) bool { return p.running }) {
		s.stopped.Wait()
	}
	s.mu.Unlock()
	for _, discard := range discards {
		discard()
	}
}

// sweep forgets removed processes, and returns the calls that discard their events.
func (s *Scheduler) sweep() (discards []func()) {
	evict := func(p *Process, slot int) {
		p.queued--
		discards = append(discards, p.box.evict(slot))
	}
	for _, p := range s.processes {
		if c := p.chain; c != nil {
			c.unqueue()
			for range c.steps.len() {
				if next := c.steps.pop(); p.removed || next.process.removed {
					evict(next.process, next.slot)
				} else {
					c.steps.push(next)
				}
			}
			if p.removed {
				p.lane.release(c)
				for c.events.len() > 0 {
					evict(p, c.events.pop().slot)
				}
			}
			c.requeue()
		}
		if b := p.pacer; b != nil && p.removed {
			for b.events.len() > 0 {
				evict(p, b.events.pop().slot)
			}
			b.wakeup.signal()
		}
	}
	removed := func(p *Process) bool { return p.removed }
	s.processes = slices.DeleteFunc(s.processes, removed)
	s.backgrounds = slices.DeleteFunc(s.backgrounds, removed)
	return discards
}

func (s *Scheduler) announceRoom() {
	if s.freed != nil {
		close(s.freed)
		s.freed = nil
	}
}
