package rbe

import (
	"sync/atomic"
	"time"
)

// A Clock runs one scheduler in virtual time, on the goroutine that calls Advance. Programs take
// no time except what they pass to [Event.Spend], and each lane has a processor of its own. Events
// with the same deadline run in the order in which their sources were admitted. The zero value is ready to use.
type Clock struct {
	elapsed atomic.Int64
	s       *Scheduler
	busy    []virtualRun // for each lane
}

// virtualRun is a program that has returned, but whose lane is still spending its time.
type virtualRun struct {
	result outcome
	until  instant
}

var virtualStart = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// Now returns the virtual time.
func (c *Clock) Now() time.Time { return virtualStart.Add(c.now()) }

func (c *Clock) now() instant { return instant(c.elapsed.Load()) }

// Advance moves the time on by d, running programs and callbacks. It starts nothing at the instant
// at which it stops, so that events posted then compete with those that wait. Advance(0) starts
// what is ready now. It must not be called from a program or a callback.
func (c *Clock) Advance(d time.Duration) {
	end := c.now() + max(d, 0)
	s := c.s
	if s == nil {
		c.elapsed.Store(int64(end))
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		for c.finishDue() || s.deliverOne() || (d <= 0 || c.now() < end) && c.startOne() {
		}
		if c.now() == end {
			return
		}
		c.elapsed.Store(int64(min(c.nextChange(), end)))
	}
}

func (c *Clock) finishDue() bool {
	for i, l := range c.s.lanes {
		if l.event.process != nil && c.busy[i].until <= c.now() {
			l.finish(c.busy[i].result, c.now())
			return true
		}
	}
	return false
}

func (c *Clock) startOne() bool {
	s, now := c.s, c.now()
	for i, l := range s.lanes {
		if l.event.process != nil {
			continue
		}
		if p := l.dispatch(now); p != nil {
			s.mu.Unlock()
			result := p.call(&l.event, false)
			s.mu.Lock()
			result.cost = l.event.spent
			c.busy[i] = virtualRun{result, now + result.cost}
			return true
		}
	}
	for _, p := range s.backgrounds {
		if p.pacer.due() <= now {
			p.serveOne(now)
			p.pacer.last += p.pacer.event.spent
			return true
		}
	}
	return false
}

func (c *Clock) nextChange() instant {
	next := forever
	for i, l := range c.s.lanes {
		if l.event.process != nil {
			next = min(next, c.busy[i].until)
		}
	}
	for _, p := range c.s.backgrounds {
		next = min(next, p.pacer.due())
	}
	return next
}
