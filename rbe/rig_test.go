package rbe

import (
	"errors"
	"os"
	"testing"
	"time"

	"go.uber.org/goleak"
)

const (
	us = time.Microsecond
	ms = time.Millisecond
)

func TestMain(m *testing.M) {
	// No test may reach the desktop's RealtimeKit.
	_ = os.Setenv("DBUS_SYSTEM_BUS_ADDRESS", "unix:path=/nonexistent")
	goleak.VerifyTestMain(m)
}

// A rig is a scheduler in virtual time, with no headroom unless the test asks for some.
type rig struct {
	*Scheduler
	*Clock
	t *testing.T
}

func newRig(t *testing.T, config Config) *rig {
	config.Clock = new(Clock)
	if config.Headroom == 0 {
		config.Headroom = NoHeadroom
	}
	return &rig{open(t, config), config.Clock, t}
}

func open(t testing.TB, config Config) *Scheduler {
	t.Helper()
	s, err := New(config)
	must(t, err)
	t.Cleanup(s.Close)
	return s
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func admit(t testing.TB, s *Scheduler, specs ...Spec) []*Process {
	t.Helper()
	processes, err := s.Admit(specs...)
	must(t, err)
	return processes
}

func (r *rig) admit(specs ...Spec) []*Process {
	r.t.Helper()
	return admit(r.t, r.Scheduler, specs...)
}

func (r *rig) reject(specs ...Spec) Rejection {
	r.t.Helper()
	_, err := r.Admit(specs...)
	return asRejection(r.t, err)
}

func asRejection(t *testing.T, err error) Rejection {
	t.Helper()
	var rejection *Rejection
	if !errors.As(err, &rejection) {
		t.Fatalf("got %v, want a rejection", err)
	}
	return *rejection
}

func (r *rig) elapsed() time.Duration { return r.Now().Sub(virtualStart) }

func (r *rig) misses() (n uint64) {
	for _, stats := range r.Stats() {
		n += stats.Misses
	}
	return n
}

// spender is a source that takes its whole cost for each event and passes the event on.
func spender(rate Rate, cost time.Duration, next ...*Port[int]) Source[int] {
	stage := relay(cost, next...)
	return Source[int]{Name: "source", Port: stage.Port, Program: stage.Program, Emits: stage.Emits, Rate: rate, Cost: cost, Queue: 100}
}

// relay is the same as an internal process.
func relay(cost time.Duration, next ...*Port[int]) Internal[int] {
	stage := Internal[int]{Name: "internal", Port: NewPort[int](nil), Cost: cost, Program: func(e *Event, v int) {
		e.Spend(cost)
		for _, port := range next {
			port.Emit(e, v)
		}
	}}
	for _, port := range next {
		stage.Emits = append(stage.Emits, port)
	}
	return stage
}

func post(port *Port[int], n int) {
	for i := range n {
		port.Post(i)
	}
}

// noting wraps a program so that it appends each event's deadline to a list.
func noting(program func(*Event, int), deadlines *[]time.Duration) func(*Event, int) {
	return func(e *Event, v int) {
		*deadlines = append(*deadlines, e.Deadline().Sub(virtualStart))
		program(e, v)
	}
}
