package kernel

import (
	"os"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// A role is what a thread does for the process.
type role int

const (
	ordinary role = iota
	longLane
	shortLane
)

// spareThreads is how many threads the runtime is made to start early. One that it starts later
// runs at normal priority until the watchdog next looks.
const spareThreads = 6

// priority keeps every thread of the process in a scheduling class. Raising only the lanes would leave them
// waiting for the runtime's other threads.
type priority struct {
	class    class // nil if there is none to be had
	original unix.SchedAttr
	demoted  atomic.Bool
	stop     chan struct{}
	watching sync.WaitGroup

	mu     sync.Mutex
	roles  map[int]role // of the lanes' threads
	raised map[int]role // the role that each thread was raised for
}

func raisePriority(cores int) *priority {
	f := &priority{stop: make(chan struct{}), roles: make(map[int]role), raised: make(map[int]role)}
	runtime.LockOSThread()
	tid := unix.Gettid()
	// A class that the user chose, with chrt for example, is left alone.
	if original, err := unix.SchedGetAttr(tid, 0); err == nil && original.Policy == unix.SCHED_NORMAL {
		f.original = unix.SchedAttr{Nice: original.Nice, Flags: original.Flags}
		f.class = bestClass(tid, cores, original.Nice)
	}
	runtime.UnlockOSThread()
	if f.class == nil {
		return f
	}
	f.raised[tid] = ordinary
	startSpareThreads()
	f.raiseAll()
	f.watching.Go(func() { f.watch(cores) })
	return f
}

func startSpareThreads() {
	var locked, done sync.WaitGroup
	locked.Add(spareThreads)
	for range spareThreads {
		done.Go(func() {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			locked.Done()
			locked.Wait()
		})
	}
	done.Wait()
}

func (f *priority) name() string {
	if f.class == nil || f.demoted.Load() {
		return "none"
	}
	return f.class.name()
}

func (f *priority) rank(short bool) func() {
	tid, r := unix.Gettid(), longLane
	if short {
		r = shortLane
	}
	f.assign(tid, r)
	return func() { f.assign(tid, ordinary) }
}

func (f *priority) assign(tid int, r role) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.roles[tid] = r
	if f.class != nil && !f.demoted.Load() {
		f.raise(tid)
	}
}

func (f *priority) raise(tid int) {
	was, ours := f.raised[tid]
	if ours && was == f.roles[tid] {
		return
	}
	if !ours {
		// A sound library may have raised a thread of its own, and knows best.
		if now, err := unix.SchedGetAttr(tid, 0); err != nil || now.Policy != unix.SCHED_NORMAL {
			return
		}
	}
	if f.class.raise(tid, f.roles[tid]) {
		f.raised[tid] = f.roles[tid]
	}
}

// raiseAll raises the threads that are new. Each class is set to reset on fork, which keeps it from
// child processes, but also from new threads.
func (f *priority) raiseAll() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.demoted.Store(false)
	threads := f.threads()
	for _, r := range []role{shortLane, longLane, ordinary} { // RealtimeKit may have no place for the last
		for tid := range threads {
			if f.roles[tid] == r {
				f.raise(tid)
			}
		}
	}
}

func (f *priority) lowerAll() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.raised) > 0 {
		f.threads()
	}
	for tid := range f.raised {
		if attr := f.original; unix.SchedSetAttr(tid, &attr, 0) != nil {
			attr.Flags |= unix.SCHED_FLAG_RESET_ON_FORK // clearing it needs privilege
			_ = unix.SchedSetAttr(tid, &attr, 0)        // fails only if the thread has ended
		}
	}
	clear(f.raised)
	f.demoted.Store(true)
}

// threads lists the process's threads, and forgets those that have ended, whose ids may be reused.
func (f *priority) threads() map[int]bool {
	live := make(map[int]bool)
	entries, err := os.ReadDir("/proc/self/task")
	if err != nil {
		return live
	}
	for _, entry := range entries {
		if tid, err := strconv.Atoi(entry.Name()); err == nil {
			live[tid] = true
		}
	}
	for tid := range f.raised {
		if !live[tid] {
			delete(f.raised, tid)
		}
	}
	return live
}

func (f *priority) watch(cores int) {
	dog := watchdog{cores: cores}
	timer := time.NewTimer(watchInterval)
	defer timer.Stop()
	for then, before := time.Now(), cpuTime(unix.CLOCK_PROCESS_CPUTIME_ID); ; timer.Reset(watchInterval) {
		select {
		case <-f.stop:
			return
		case <-timer.C:
		}
		now, used := time.Now(), cpuTime(unix.CLOCK_PROCESS_CPUTIME_ID)
		if dog.observe(now.Sub(then), used-before) && f.class.safe() {
			f.raiseAll()
		} else {
			f.lowerAll()
		}
		then, before = now, used
	}
}

func (f *priority) close() {
	if f.class == nil {
		return
	}
	close(f.stop)
	f.watching.Wait()
	f.lowerAll()
	f.class.close()
}
