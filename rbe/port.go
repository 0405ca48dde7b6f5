package rbe

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"
)

// A Port carries events of one type to the one process that was admitted on it.
type Port[T any] struct {
	discard func(T)
	box     atomic.Pointer[inbox[T]]
}

// An Outlet is a port of any type, named in the Emits of a process that feeds it.
type Outlet interface{ process() *Process }

// NewPort returns a port with no process yet. discard, which may be nil, gets each event that will
// never run, with no lock held.
func NewPort[T any](discard func(T)) *Port[T] { return &Port[T]{discard: discard} }

// Post delivers an event that arrives now to a source or a background process. It may be called
// from any goroutine or program and never blocks. If the queue is full or the port has no such
// process, it discards v and reports false.
func (p *Port[T]) Post(v T) bool { return p.PostAt(time.Time{}, v) }

// PostAt is like Post, but counts the deadline and the response time from an earlier arrival.
// Admission does not know of the time already lost. The zero time and the future both mean now.
func (p *Port[T]) PostAt(arrival time.Time, v T) bool {
	if box := p.box.Load(); box != nil && box.post(arrival, v) {
		return true
	}
	p.drop(v)
	return false
}

// Emit delivers an event from the program that is handling cause to an internal process, with the
// deadline of cause. The port must be in the Emits of that program's process, which reserves one
// event for each cause. For any other kind of process, Emit is Post.
func (p *Port[T]) Emit(cause *Event, v T) {
	box := p.box.Load()
	if box == nil || box.owner.kind != internal {
		p.Post(v)
		return
	}
	if cause.chain == nil || cause.process.s != box.owner.s || !slices.Contains(cause.process.emits, Outlet(p)) {
		p.drop(v)
		panic(fmt.Sprintf("rbe: %q emits to %q: only a source or an internal process with that port in its Emits may",
			cause.process.name, box.owner.name))
	}
	s := box.owner.s
	s.mu.Lock()
	ok := box.owner.inherit(cause.chain, box.vacant())
	if ok {
		box.store(v)
	}
	s.mu.Unlock()
	if !ok {
		p.drop(v)
	}
}

func (p *Port[T]) drop(v T) {
	if p.discard != nil {
		p.discard(v)
	}
}

func (p *Port[T]) process() *Process {
	if p == nil {
		return nil
	}
	if box := p.box.Load(); box != nil {
		return box.owner
	}
	return nil
}

// mailbox hides the type of a process's events from the scheduler, which knows them by slot.
type mailbox interface {
	bind() bool
	unbind()
	load(slot int)         // makes slot the event for run
	run(*Event)            // the only method that is called without the scheduler's lock
	evict(slot int) func() // frees slot, and returns the call that discards its event
}

// inbox holds the values of queued events, so that none is boxed in an interface.
type inbox[T any] struct {
	port    *Port[T]
	owner   *Process
	program func(*Event, T)
	slots   []T
	free    []int
	current T
}

func (b *inbox[T]) post(arrival time.Time, v T) bool {
	p, s := b.owner, b.owner.s
	now := s.now()
	at := now
	if !arrival.IsZero() {
		at = max(min(arrival.Sub(s.start), now), now-maxDuration)
	}
	s.mu.Lock()
	ok, sleeper := p.arrive(b.vacant(), at, now)
	if ok {
		b.store(v)
	}
	s.mu.Unlock()
	if sleeper != nil {
		sleeper.ring()
	}
	return ok
}

// vacant returns the slot that the next store will fill.
func (b *inbox[T]) vacant() int {
	if n := len(b.free); n > 0 {
		return b.free[n-1]
	}
	return len(b.slots)
}

func (b *inbox[T]) store(v T) {
	if n := len(b.free); n > 0 {
		b.slots[b.free[n-1]], b.free = v, b.free[:n-1]
		return
	}
	b.slots = append(b.slots, v)
}

func (b *inbox[T]) take(slot int) (v T) {
	v, b.slots[slot] = b.slots[slot], v
	b.free = append(b.free, slot)
	return v
}

func (b *inbox[T]) bind() bool    { return b.port.box.CompareAndSwap(nil, b) }
func (b *inbox[T]) unbind()       { b.port.box.CompareAndSwap(b, nil) }
func (b *inbox[T]) load(slot int) { b.current = b.take(slot) }

func (b *inbox[T]) run(e *Event) {
	var v T
	v, b.current = b.current, v
	b.program(e, v)
}

func (b *inbox[T]) evict(slot int) func() {
	v := b.take(slot)
	return func() { b.port.drop(v) }
}

// An Event is what a program knows of the event that it is handling. It is valid until the program returns.
type Event struct {
	process  *Process
	chain    *chain // nil in a background process
	deadline instant
	spent    time.Duration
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
