package rbe

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/rbe/internal/kernel"
)

// NoHeadroom, as Config.Headroom, lets admission fill every lane.
const NoHeadroom = -1

const defaultHeadroom = 0.15

// ErrClosed is returned for work offered to a scheduler after Close.
var ErrClosed = errors.New("rbe: the scheduler is closed")

// Config describes a scheduler. The zero value is a good start.
type Config struct {
	// Lanes is the number of workers. 0 means one for each usable core, two on a single core, and
	// one in virtual time. Two lanes on a single core are admitted as sharing it.
	Lanes int
	// Waiters is how many goroutines that post events wait in the kernel or in C, and must not wake late.
	// Each keeps one of the runtime's processors for a while, so GOMAXPROCS is raised for them too.
	Waiters int
	// Headroom is the share of each lane that admission keeps free. 0 means 0.15.
	Headroom float64
	// Realtime asks the kernel to raise the priority of the whole process until Close. See [Scheduler.Backing].
	Realtime bool
	// ArrivalOrder runs events first come, first served, for experiments. It voids the guarantee.
	ArrivalOrder bool
	// Clock, if not nil, runs the scheduler in virtual time, with no goroutines.
	Clock *Clock
	// Fault is told of panics and overruns, off the lanes. If it is nil, panics are logged.
	Fault func(Fault)
}

// A Scheduler admits processes and runs them. It is safe for concurrent use.
type Scheduler struct {
	start        time.Time
	clock        *Clock
	machine      machine
	arrivalOrder bool
	fault        func(Fault)
	backing      *kernel.Backing
	lanes        []*lane
	workers      sync.WaitGroup
	dispatcher   wakeup
	closing      sync.Once

	// admitting serialises changes to the graph, so that admission tests can run without mu. Take it before mu.
	admitting sync.Mutex

	mu          sync.Mutex
	stopped     sync.Cond  // a removed process has stopped running
	processes   []*Process // in order of admission
	backgrounds []*Process
	pending     ring[*Process] // those with messages, each at most once
	freed       chan struct{}  // closed when a share is freed; nil if nobody waits
	serial      uint64
	closed      bool
}

// New starts a scheduler. In real time it keeps GOMAXPROCS above the number of lanes until Close.
func New(config Config) (*Scheduler, error) {
	m, err := config.machine()
	if err != nil {
		return nil, err
	}
	s := &Scheduler{start: time.Now(), clock: config.Clock, machine: m,
		arrivalOrder: config.ArrivalOrder, fault: config.Fault, dispatcher: newWakeup()}
	s.stopped.L = &s.mu
	for number := range m.lanes {
		s.lanes = append(s.lanes, &lane{s: s, number: number, wakeup: newWakeup()})
	}
	if s.clock != nil {
		s.start, s.clock.s, s.clock.busy = virtualStart, s, make([]virtualRun, m.lanes)
		return s, nil
	}
	s.backing = kernel.Open(m.lanes+max(config.Waiters, 0), config.Realtime)
	for _, l := range s.lanes {
		s.workers.Go(l.work)
	}
	s.workers.Go(s.deliver)
	return s, nil
}

func (config Config) machine() (machine, error) {
	m := machine{lanes: config.Lanes, usable: 1 - max(0, cmp.Or(config.Headroom, defaultHeadroom))}
	most := max(kernel.Cores(), 2)
	switch {
	case config.Headroom != NoHeadroom && !(config.Headroom >= 0 && config.Headroom < 1):
		return m, fmt.Errorf("rbe: field Headroom is %v: it must be from 0 to below 1, or NoHeadroom", config.Headroom)
	case config.Lanes < 0:
		return m, fmt.Errorf("rbe: %w", checkLength("Lanes", config.Lanes))
	case config.Clock != nil && config.Clock.s != nil:
		return m, errors.New("rbe: field Clock already drives a scheduler: make a new one")
	case config.Clock != nil:
		m.lanes = max(m.lanes, 1)
	case config.Lanes > most:
		return m, fmt.Errorf("rbe: field Lanes is %d: this machine has room for %d", config.Lanes, most)
	default:
		m.lanes = cmp.Or(m.lanes, most)
		m.oneCore = m.lanes > kernel.Cores()
	}
	return m, nil
}

func (s *Scheduler) now() instant {
	if s.clock != nil {
		return s.clock.now()
	}
	return time.Since(s.start)
}

// Backing names what the kernel grants at present: "SCHED_RR", "RealtimeKit", "nice", "short slices" or "none".
func (s *Scheduler) Backing() string { return s.backing.String() }

// LaneTime returns how long the lanes have run in all, and how long they had work and waited for a core.
// Measured costs leave that wait out. Both are zero in virtual time and outside Linux.
func (s *Scheduler) LaneTime() (ran, waited time.Duration) {
	for _, l := range s.lanes {
		s.mu.Lock()
		thread := l.thread
		s.mu.Unlock()
		if thread != 0 {
			r, w := kernel.RunQueue(thread)
			ran, waited = ran+r, waited+w
		}
	}
	return ran, waited
}

// Close discards every queued event, waits for running programs and callbacks, and gives up the
// kernel's backing. It must not be called from a program or a callback.
func (s *Scheduler) Close() {
	s.closing.Do(func() {
		s.admitting.Lock()
		s.mu.Lock()
		s.closed = true
		all := slices.Clone(s.processes)
		s.mu.Unlock()
		s.admitting.Unlock()
		s.Remove(all...)
		for _, l := range s.lanes {
			l.wakeup.signal()
		}
		s.dispatcher.signal()
		s.workers.Wait()
		s.backing.Close()
	})
}
