// Package kernel asks the operating system to raise the priority of the process that runs a scheduler. What it
// changes belongs to the whole process, so all schedulers share it.
package kernel

import (
	"runtime"
	"sync"
)

var process struct {
	sync.Mutex
	lanes    int // of all open schedulers
	procs    int // GOMAXPROCS before the first of them
	widened  bool
	realtime int // how many of them asked for priority
	priority *priority
}

// Cores returns the number of cores that the process may use.
func Cores() int {
	process.Lock()
	defer process.Unlock()
	return cores()
}

func cores() int {
	if process.lanes == 0 {
		process.procs = runtime.GOMAXPROCS(0)
	}
	return min(runtime.NumCPU(), process.procs)
}

// A Backing is one scheduler's claim on the process's priority and GOMAXPROCS. The nil Backing claims nothing.
type Backing struct {
	lanes    int
	priority *priority // nil if none was asked for
}

// Open keeps GOMAXPROCS above the number of lanes, so that the goroutines that post events can run
// while every lane is busy. With realtime it also asks for the best class that it can get.
func Open(lanes int, realtime bool) *Backing {
	process.Lock()
	defer process.Unlock()
	usable := cores()
	b := &Backing{lanes: lanes}
	if process.lanes += lanes; runtime.GOMAXPROCS(0) <= process.lanes {
		runtime.GOMAXPROCS(process.lanes + 1)
		process.widened = true
	}
	if realtime {
		if process.realtime++; process.realtime == 1 {
			process.priority = raisePriority(usable)
		}
		b.priority = process.priority
	}
	return b
}

// Rank marks the calling thread as a lane's until unrank is called. The goroutine must be locked to its thread.
func (b *Backing) Rank(short bool) (unrank func()) {
	if b.priority == nil {
		return func() {}
	}
	return b.priority.rank(short)
}

// String names what is granted at present.
func (b *Backing) String() string {
	if b == nil || b.priority == nil {
		return "none"
	}
	return b.priority.name()
}

// Close gives up the claim. The last one puts the process back as it was.
func (b *Backing) Close() {
	if b == nil {
		return
	}
	process.Lock()
	defer process.Unlock()
	if b.priority != nil {
		if process.realtime--; process.realtime == 0 {
			b.priority.close()
		}
	}
	if process.lanes -= b.lanes; process.lanes == 0 && process.widened {
		runtime.GOMAXPROCS(process.procs)
		process.widened = false
	}
}
