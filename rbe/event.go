package rbe

import (
	"time"
)

// An Event is what a program knows of the event that it is handling. It is valid until the program returns.
type Event struct {
	process  *Process
	chain    *chain // nil in a background process
	deadline instant
	spent    time.Duration
	charged  time.Duration
}

// Now returns the time on the scheduler's clock.
func (e *Event) Now() time.Time {
	if clock := e.process.s.clock; clock != nil {
		return clock.Now().Add(e.spent)
	}
	return time.Now()
}

// Deadline returns the time at which the event is due, or the zero time in a background process.
func (e *Event) Deadline() time.Time {
	if e.chain == nil {
		return time.Time{}
	}
	return e.process.s.start.Add(e.deadline)
}

// Spend keeps the lane busy for d of virtual time. In real time it does nothing.
func (e *Event) Spend(d time.Duration) { e.spent += max(d, 0) }

// Charge makes this event's measured cost at least d. It is for a program that waits while other
// threads do its work, because only the lane's own thread is measured.
func (e *Event) Charge(d time.Duration) { e.charged = d }
