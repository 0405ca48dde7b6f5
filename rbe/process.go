package rbe

import (
	"cmp"
	"time"
)

type kind int

const (
	source kind = iota
	internal
	background
)

// A Process is an admitted program.
type Process struct {
	s     *Scheduler
	name  string
	kind  kind
	box   mailbox
	emits []Outlet
	adapt func(Advice)
	chain *chain // of a source
	pacer *pacer // of a background process

	// The scheduler's lock guards the rest.
	serial   uint64 // the order of admission
	rate     Rate   // of a source
	cost     time.Duration
	lane     *lane      // nil if no source reaches the process
	sources  []upstream // of an internal process
	space    int        // 0 means rate.X
	queued   int
	running  bool
	removed  bool
	record   record
	messages messages
}

// upstream says that each event of source causes as many events at a process as there are paths to it.
type upstream struct {
	source *Process
	paths  int
}

// arrive queues an event from outside the graph, and returns the wake-up of a worker to signal, if any.
func (p *Process) arrive(slot int, at, now instant) (ok bool, sleeper wakeup) {
	if !p.live() || p.kind == internal {
		return false, nil
	}
	p.record.arrivals.count(now)
	if !p.reserve() {
		p.advise(SpeedUp)
		return false, nil
	}
	if p.kind == background {
		return true, p.pacer.add(queued{slot: slot, arrival: at})
	}
	p.chain.add(queued{slot: slot, arrival: at}, now)
	return true, p.lane.rouse()
}

// inherit queues an event that the current event of c has caused.
func (p *Process) inherit(c *chain, slot int) bool {
	if !p.live() || c.source.removed || !p.reserve() {
		return false
	}
	c.steps.push(step{p, slot})
	return true
}

// live is false while admission is still deciding, and after removal.
func (p *Process) live() bool { return p.record.started && !p.removed }

func (p *Process) reserve() bool {
	if p.queued >= cmp.Or(p.space, p.rate.X) {
		p.record.overflows++
		return false
	}
	p.queued++
	return true
}

// begin takes an event out of the queue for call.
func (p *Process) begin(slot int) {
	p.queued--
	p.running = true
	p.box.load(slot)
}
