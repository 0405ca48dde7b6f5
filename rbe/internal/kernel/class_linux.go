package kernel

import (
	"time"

	"golang.org/x/sys/unix"
)

// A class is a scheduling policy, or another way to run threads ahead of other programs.
type class interface {
	name() string
	raise(tid int, r role) bool
	safe() bool // whether the class may still be used
	close()
}

// bestClass returns the best class into which it could raise the calling thread, or nil.
//
// SCHED_RR is for two cores or more. In places the Go runtime waits for another thread by yielding
// in a loop. If that thread has a lower real-time priority and no other core, the wait never ends.
func bestClass(tid, cores int, nice int32) class {
	if cores > 1 {
		for _, top := range []uint32{topPriority, uint32(min(softLimit(unix.RLIMIT_RTPRIO), topPriority))} {
			if c := (roundRobin{top}); top > 0 && c.safe() && c.raise(tid, shortLane) && c.raise(tid, ordinary) {
				return c
			}
		}
	}
	// RLIMIT_NICE counts down from 20.
	for _, floor := range []int32{-20, 20 - int32(min(softLimit(unix.RLIMIT_NICE), 40))} {
		if c := (weighted{floor, cores == 1}); floor < min(nice, 0) && c.raise(tid, shortLane) && c.raise(tid, ordinary) {
			return c
		}
	}
	if c := dialRealtimeKit(tid, cores == 1); c != nil {
		return c
	}
	if c := (sliced{nice}); c.raise(tid, ordinary) {
		// Kernels before 6.12 accept a slice and forget it.
		if got, err := unix.SchedGetAttr(tid, 0); err == nil && got.Runtime != 0 {
			return c
		}
	}
	return nil
}

func softLimit(resource int) uint64 {
	var limit unix.Rlimit
	_ = unix.Getrlimit(resource, &limit) // a limit that cannot be read allows nothing
	return limit.Cur
}

// topPriority stays under every sound server. The lowest are PulseAudio and JACK's clients, at 5.
const topPriority = 4

// roundRobin is SCHED_RR, with the short lane one above every other thread.
type roundRobin struct{ top uint32 }

func (roundRobin) name() string { return "SCHED_RR" }
func (roundRobin) close()       {}

// safe is false under RLIMIT_RTTIME, with which the kernel kills a real-time process whose thread runs too long.
func (roundRobin) safe() bool { return softLimit(unix.RLIMIT_RTTIME) == ^uint64(0) }

func (c roundRobin) raise(tid int, r role) bool {
	attr := unix.SchedAttr{Policy: unix.SCHED_RR, Priority: max(c.top-1, 1), Flags: unix.SCHED_FLAG_RESET_ON_FORK}
	if r == shortLane {
		attr.Priority = c.top
	}
	return unix.SchedSetAttr(tid, &attr, 0) == nil
}

// weighted is the fair class with a negative nice value.
type weighted struct {
	floor   int32 // the lowest nice value allowed
	oneCore bool
}

func (weighted) name() string { return "nice" }
func (weighted) safe() bool   { return true }
func (weighted) close()       {}

func (c weighted) raise(tid int, r role) bool {
	attr := c.attributes(r)
	return unix.SchedSetAttr(tid, &attr, 0) == nil
}

func (c weighted) attributes(r role) unix.SchedAttr {
	nice := max(c.floor, -15)
	if r == shortLane {
		nice = c.floor
	} else if r == longLane && c.oneCore {
		nice = min(nice+3, -1) // half the weight of the threads that bring the short lane its events
	}
	return sliced{nice}.attributes(r)
}

// sliced is the fair class with short time slices, which need no privilege. A thread that wakes
// then preempts one with a longer slice, but gets no larger a share.
type sliced struct{ nice int32 }

var slices = [...]time.Duration{shortLane: 300 * time.Microsecond, ordinary: 500 * time.Microsecond, longLane: time.Millisecond}

func (sliced) name() string { return "short slices" }
func (sliced) safe() bool   { return true }
func (sliced) close()       {}

func (c sliced) raise(tid int, r role) bool {
	attr := c.attributes(r)
	return unix.SchedSetAttr(tid, &attr, 0) == nil
}

func (c sliced) attributes(r role) unix.SchedAttr {
	return unix.SchedAttr{Nice: c.nice, Runtime: uint64(slices[r]), Flags: unix.SCHED_FLAG_RESET_ON_FORK}
}
