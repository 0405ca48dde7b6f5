package rbe

import (
	"time"
)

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
		sleeper.signal()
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

func (b *inbox[T]) bind() bool { return b.port.box.CompareAndSwap(nil, b) }

func (b *inbox[T]) unbind() { b.port.box.CompareAndSwap(b, nil) }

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
