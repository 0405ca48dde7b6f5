package rbe

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

// A Spec describes a process to admit: a [Source], an [Internal] or a [Background].
type Spec interface {
	build() (*Process, error)
}

// A Source takes its events from outside the graph, at a rate that it declares.
type Source[T any] struct {
	Name    string
	Port    *Port[T]
	Program func(*Event, T) // must not block
	Emits   []Outlet        // the ports that Program emits to
	Rate    Rate
	Cost    time.Duration // the processor time of one event
	Queue   int           // how many events may wait; 0 means Rate.X. One more is discarded.
	Adapt   func(Advice)  // may be nil; called off the lanes, with no lock held
}

// An Internal process takes its events, and their deadlines, from other processes.
type Internal[T any] struct {
	Name    string
	Port    *Port[T]
	Program func(*Event, T) // must not block
	Emits   []Outlet
	Cost    time.Duration
}

// A Background process is the paper's non-real-time process. It reserves nothing, runs off the
// lanes at a rate that follows the length of its queue, and may block.
type Background[T any] struct {
	Name    string
	Port    *Port[T]
	Program func(*Event, T)
	Space   int // how many events may wait; 0 means 64. One more is discarded.
}

const (
	defaultSpace = 64
	// internalSpace bounds the events that wait for an internal process. A program that keeps to
	// one emission for each cause queues only one for each path from a source.
	internalSpace = 4096
)

func (spec Source[T]) build() (*Process, error) {
	p := &Process{name: spec.Name, kind: source, emits: slices.Clone(spec.Emits), adapt: spec.Adapt,
		rate: spec.Rate, cost: spec.Cost, space: spec.Queue}
	p.chain = &chain{source: p, index: -1}
	return p, cmp.Or(attach(p, spec.Port, spec.Program), spec.Rate.check(),
		checkDuration("Cost", spec.Cost), checkLength("Queue", spec.Queue))
}

func (spec Internal[T]) build() (*Process, error) {
	p := &Process{name: spec.Name, kind: internal, emits: slices.Clone(spec.Emits), cost: spec.Cost, space: internalSpace}
	return p, cmp.Or(attach(p, spec.Port, spec.Program), checkDuration("Cost", spec.Cost))
}

func (spec Background[T]) build() (*Process, error) {
	p := &Process{name: spec.Name, kind: background, space: cmp.Or(spec.Space, defaultSpace)}
	p.pacer = &pacer{gap: slowestGap, last: -slowestGap, wakeup: newWakeup(), event: Event{process: p}}
	return p, cmp.Or(attach(p, spec.Port, spec.Program), checkLength("Space", spec.Space))
}

func attach[T any](p *Process, port *Port[T], program func(*Event, T)) error {
	switch {
	case port == nil:
		return errors.New("field Port is nil: make one with NewPort")
	case program == nil:
		return errors.New("field Program is nil")
	case slices.Contains(p.emits, nil):
		return errors.New("field Emits holds a nil port")
	}
	p.box = &inbox[T]{port: port, owner: p, program: program}
	return nil
}

func checkLength(field string, n int) error {
	if n < 0 {
		return fmt.Errorf("field %s is %d: it must not be negative", field, n)
	}
	return nil
}
