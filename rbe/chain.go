package rbe

import "time"

const (
	// undated is the deadline of an event that waits for its source's rate to come into force.
	undated = forever
	// farthest caps the deadlines of a source that floods for years.
	farthest = forever / 2
	// memory is the paper's "recent past".
	memory = time.Second
)

// queued is an event that waits for a source or a background process.
type queued struct {
	slot              int
	arrival, deadline instant
	serial            uint64 // breaks ties between deadlines
}

// step is an event that waits for an internal process.
type step struct {
	process *Process
	slot    int
}

// A chain is a source together with the work that its events cause. A lane schedules chains. Each
// finishes all that one event caused before it starts the next, which agrees with deadline order, and
// keeps events in sequence across any change of rate or lane.
type chain struct {
	source  *Process
	ledger  ledger       // holds the rate in force, which is zero while events are undated
	events  ring[queued] // not yet started
	current queued       // the event whose steps are running
	steps   ring[step]
	running bool
	onPace  instant // when an event last got the plain deadline t + d
	index   int     // in the lane's heap, or -1
}

func (c *chain) add(e queued, now instant) {
	l := c.source.lane
	if l.idle() {
		l.idleAt = now
	}
	if l.idleAt == now && c.ledger.rate.X > 0 && now-c.onPace > max(memory, 2*c.ledger.rate.Y) {
		// By the formula for T(j) alone, a source that once ran fast would get postponed deadlines for ever,
		// even at its declared rate. An idle lane has no backlog, so the old deadlines can be forgotten.
		c.ledger.past.clear()
	}
	e.serial, e.deadline = c.nextSerial(), c.date(e.arrival, now)
	c.events.push(e)
	if c.index < 0 {
		c.requeue()
	}
}

// nextSerial is the order of posting. In virtual time it is the order of admission instead: goroutines
// that wake at the same instant post in any order, and a simulation must not depend on which.
func (c *chain) nextSerial() uint64 {
	s := c.source.s
	if s.clock != nil && !s.arrivalOrder {
		return c.source.serial
	}
	s.serial++
	return s.serial
}

func (c *chain) date(arrival, now instant) instant {
	if c.ledger.rate.X == 0 {
		return undated
	}
	deadline, putOff := c.ledger.next(arrival)
	if !putOff {
		c.onPace = now
	}
	return deadline
}

// redate gives new deadlines, as if they arrived now, to the unfinished events due after keep.
func (c *chain) redate(keep, now instant) {
	if (c.running || c.steps.len() > 0) && c.current.deadline > keep {
		c.current.deadline = c.date(now, now)
	}
	for i := range c.events.len() {
		if e := c.events.at(i); e.deadline > keep {
			e.deadline = c.date(now, now)
		}
	}
}

// head returns the event that the chain's next step belongs to.
func (c *chain) head() *queued {
	if c.steps.len() > 0 {
		return &c.current
	}
	return c.events.at(0)
}

// nextProcess returns the process that the chain runs next.
func (c *chain) nextProcess() *Process {
	if c.steps.len() > 0 {
		return c.steps.at(0).process
	}
	return c.source
}

// advance takes the chain's next step out of its queue.
func (c *chain) advance() step {
	c.running = true
	if c.steps.len() > 0 {
		return c.steps.pop()
	}
	c.current = c.events.pop()
	return step{c.source, c.current.slot}
}

// unqueue takes the chain out of its lane's heap, if it is there.
func (c *chain) unqueue() {
	if c.index >= 0 {
		c.source.lane.ready.remove(c.index)
	}
}

// requeue puts an unqueued chain in its lane's heap, if it has a step to run.
func (c *chain) requeue() {
	if c.running || c.steps.len()+c.events.len() == 0 {
		return
	}
	l, head := c.source.lane, c.head()
	e := entry{key: head.deadline, serial: head.serial, chain: c}
	if l.s.arrivalOrder {
		e.key = 0
	}
	l.ready.push(e)
}
