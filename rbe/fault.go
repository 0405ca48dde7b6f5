package rbe

import (
	"fmt"
	"time"
)

// A Fault is a program's panic, or an event that took longer than its declared cost. The process
// carries on. Overruns are reported at most once a second for each process; Stats counts them all.
type Fault struct {
	Process    string
	Panic      any // nil for an overrun
	Stack      []byte
	Cost, Took time.Duration // of an overrun
}

func (f Fault) Error() string {
	if f.Panic != nil {
		return fmt.Sprintf("rbe: process %q panicked: %v", f.Process, f.Panic)
	}
	return fmt.Sprintf("rbe: process %q took %v for one event, over its cost of %v", f.Process, f.Took, f.Cost)
}

func (p *Process) report(f *Fault) {
	if p.messages.panic == nil {
		p.messages.panic = f
		p.notify()
	}
}

func (p *Process) overrun(took time.Duration, now instant) {
	p.record.overruns++
	if m := &p.messages; p.s.fault != nil && now >= m.quiet {
		m.overrun, m.quiet = Fault{Process: p.name, Cost: p.cost, Took: took}, now+memory
		p.notify()
	}
}
