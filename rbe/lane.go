package rbe

import (
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"github.com/confer-rtc/confer/rbe/internal/kernel"
)

// A lane runs events to completion in deadline order. The scheduler's lock guards it.
type lane struct {
	s          *Scheduler
	number     int
	ready      readyHeap
	event      Event         // the one that is running; its process is nil between events
	changing   []*chain      // those whose granted rate is not yet in force
	longest    time.Duration // no D in force on the lane is longer
	nextSample instant       // when the cost of a cheap event is next measured
	idleAt     instant       // when an event last found the lane idle, which holds for all events of that instant
	thread     int           // the worker's, or zero
	asleep     bool
	wakeup     wakeup
}

// A wakeup wakes one goroutine. Signals that it has not yet received count as one.
type wakeup chan struct{}

func newWakeup() wakeup { return make(wakeup, 1) }

func (w wakeup) signal() {
	select {
	case w <- struct{}{}:
	default:
	}
}

func (l *lane) idle() bool { return l.event.process == nil && len(l.ready) == 0 }

// rouse returns the wake-up that the caller must signal if the worker is asleep. Otherwise it returns nil,
// on which signal does nothing.
func (l *lane) rouse() wakeup {
	if !l.asleep {
		return nil
	}
	l.asleep = false
	return l.wakeup
}

// work is the lane's worker in real time. It keeps one thread, for that thread's priority and CPU clock.
func (l *lane) work() {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	s := l.s
	defer s.backing.Rank(l.number == shortLane && len(s.lanes) > 1)()
	now := s.now()
	s.mu.Lock()
	l.thread = kernel.ThreadID()
	for !s.closed {
		p := l.dispatch(now)
		if p == nil {
			l.asleep = true
			s.mu.Unlock()
			<-l.wakeup
			now = s.now()
			s.mu.Lock()
			continue
		}
		timed := l.wantsCost(p, now)
		s.mu.Unlock()
		result := p.call(&l.event, timed)
		now = s.now()
		s.mu.Lock()
		l.finish(result, now)
	}
	s.mu.Unlock()
}

// dispatch starts the most urgent step, and returns its process, or nil if there is none to run.
func (l *lane) dispatch(now instant) *Process {
	if len(l.changing) > 0 {
		l.settle(now)
	}
	if len(l.ready) == 0 {
		return nil
	}
	c := l.ready[0].chain
	if c.ledger.rate.X == 0 || c.nextProcess().running {
		return nil // something that moved here still runs on its old lane, which will wake this one
	}
	l.ready.remove(0)
	next := c.advance()
	next.process.begin(next.slot)
	l.event = Event{process: next.process, chain: c, deadline: c.current.deadline}
	return next.process
}

func (l *lane) finish(result outcome, now instant) {
	p, c := l.event.process, l.event.chain
	if now > l.event.deadline {
		p.record.misses++
	}
	l.event.process = nil
	p.end(result, c.current.arrival, now)
	c.running = false
	c.requeue()
	if p.lane != l || c.source.lane != l {
		l.s.review(now)
	}
}

// caughtUp reports whether new rates can come into force. The admission test holds for one set of
// rates, starting at an instant when the lane has no backlog: every waiting event is ahead of its rate.
// A lane that is already late has no guarantee left to protect.
func (l *lane) caughtUp(now instant) bool {
	for _, other := range l.s.lanes {
		if e := &other.event; e.process != nil && (other == l || e.process.lane == l || e.chain.source.lane == l) {
			return false
		}
	}
	if len(l.ready) == 0 {
		return true
	}
	deadline := l.ready[0].chain.head().deadline
	return deadline > now+l.longest || deadline < now
}

// settle brings the granted rates into force, if the lane has caught up.
func (l *lane) settle(now instant) {
	if !l.caughtUp(now) {
		return
	}
	for _, c := range l.changing {
		keep := now + c.ledger.rate.D
		c.unqueue()
		c.ledger.restart(c.source.rate)
		c.redate(keep, now)
		c.requeue()
	}
	clear(l.changing)
	l.changing = l.changing[:0]
	l.longest = 0
	for _, p := range l.s.processes {
		if p.kind == source && p.lane == l {
			l.longest = max(l.longest, p.rate.D)
		}
	}
}

func (l *lane) change(c *chain) {
	if !slices.Contains(l.changing, c) {
		l.changing = append(l.changing, c)
	}
}

// review applies new rates and wakes the lanes. Call it after a change to the processes is complete.
func (s *Scheduler) review(now instant) {
	for _, l := range s.lanes {
		if len(l.changing) > 0 {
			l.settle(now)
		}
		if len(l.ready) > 0 {
			l.rouse().signal()
		}
	}
}

func (l *lane) release(c *chain) {
	c.unqueue()
	l.changing = slices.DeleteFunc(l.changing, func(other *chain) bool { return other == c })
}

// outcome is the result of one run of a program.
type outcome struct {
	cost  time.Duration // 0 if it was not measured
	fault *Fault        // a panic
}

func (p *Process) call(e *Event, timed bool) (result outcome) {
	defer func() {
		if value := recover(); value != nil {
			result.fault = &Fault{Process: p.name, Panic: value, Stack: debug.Stack()}
		}
	}()
	if !timed {
		p.box.run(e)
		return outcome{}
	}
	e.charged = 0
	before := kernel.ThreadTime()
	p.box.run(e)
	return outcome{cost: max(kernel.ThreadTime()-before, e.charged, 1)}
}

// end records an event that has run.
func (p *Process) end(result outcome, arrival, now instant) {
	p.running = false
	p.record.complete(now-arrival, now)
	if result.fault != nil {
		p.report(result.fault)
	}
	if result.cost > 0 {
		p.record.costs.add(costSample{now, result.cost})
	}
	if p.kind != background && result.cost > p.cost {
		p.overrun(result.cost, now)
	}
	if p.removed {
		p.s.stopped.Broadcast()
	}
}
