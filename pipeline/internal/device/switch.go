// Package device lets a call's camera and microphone be changed while the stages after them run on.
package device

import (
	"context"
	"errors"
	"sync"
)

var errClosed = errors.New("the call is over")

// Source is a capture.Video or a capture.Audio.
type Source[T any] interface {
	Run(ctx context.Context, deliver func(T)) error
	Close() error
}

// Switch is a Source that delivers from whichever source it was last given. It is safe for concurrent use.
type Switch[T any] struct {
	// ended is told when a source stops by itself. The Switch runs on, as another may follow.
	ended func(err error, replacement bool)

	mu               sync.Mutex
	current          Source[T] // nil while there is none
	replaced, closed bool
	ctx              context.Context // nil before Run
	deliver          func(T)
	halt             func() // nil unless current is running
}

// NewSwitch takes over first.
func NewSwitch[T any](first Source[T], ended func(err error, replacement bool)) *Switch[T] {
	return &Switch[T]{current: first, ended: ended}
}

// Run returns only when ctx ends, even if the source ends first.
func (s *Switch[T]) Run(ctx context.Context, deliver func(T)) error {
	s.mu.Lock()
	s.ctx, s.deliver = ctx, deliver
	s.play()
	s.mu.Unlock()
	<-ctx.Done()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stop()
	return nil
}

func (s *Switch[T]) play() {
	if s.current == nil || s.ctx == nil || s.ctx.Err() != nil {
		return
	}
	ctx, cancel := context.WithCancel(s.ctx)
	source, replacement := s.current, s.replaced
	var running sync.WaitGroup
	running.Go(func() {
		if err := source.Run(ctx, s.deliver); ctx.Err() == nil {
			s.ended(err, replacement)
		}
	})
	s.halt = func() { cancel(); running.Wait() }
}

func (s *Switch[T]) stop() {
	if s.halt != nil {
		s.halt()
		s.halt = nil
	}
}

// Replace closes the present source and takes over next, which may be nil. Between the two, when
// nothing is delivered, it calls between.
func (s *Switch[T]) Replace(next Source[T], between func()) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errors.Join(errClosed, closeSource(next))
	}
	s.stop()
	_ = closeSource(s.current) // an input that is given up has nothing to lose
	s.current, s.replaced = next, true
	between()
	s.play()
	return nil
}

// Close closes the present source.
func (s *Switch[T]) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	return closeSource(s.current)
}

func closeSource[T any](source Source[T]) error {
	if source == nil {
		return nil
	}
	return source.Close()
}
