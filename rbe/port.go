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
