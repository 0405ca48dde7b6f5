package lab

import (
	"os"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

// Real-time priorities, above those of a call and of the sound servers, which keep their defaults.
const (
	meterPriority      = 30
	stallWatchPriority = 40
)

// sleepers is how many Ps are added for goroutines that block in system calls, each of which holds one for a while.
const sleepers = 16

// Raise gives every thread of this process a real-time priority above what it measures, if that is allowed, until lower is
// called.
func Raise() (raised bool, lower func()) {
	before := runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + sleepers)
	return scheduleAll(meterPriority), func() {
		scheduleAll(0)
		runtime.GOMAXPROCS(before)
	}
}

func scheduleAll(priority int) (granted bool) {
	for range 2 { // the second pass meets threads born during the first
		for _, thread := range numberedEntries("/proc/self/task") {
			granted = schedule(thread, priority) || granted
		}
	}
	return granted
}

// schedule puts a thread in the real-time class, or at priority zero in the ordinary one.
func schedule(thread, priority int) bool {
	attributes, err := unix.SchedGetAttr(thread, 0)
	if err != nil {
		return false
	}
	*attributes = unix.SchedAttr{Policy: unix.SCHED_NORMAL, Nice: attributes.Nice}
	if priority > 0 {
		attributes.Policy, attributes.Priority = unix.SCHED_RR, uint32(priority)
	}
	return unix.SchedSetAttr(thread, attributes, 0) == nil
}

func numberedEntries(dir string) (numbers []int) {
	entries, _ := os.ReadDir(dir) // without /proc there are none
	for _, entry := range entries {
		if number, err := strconv.Atoi(entry.Name()); err == nil {
			numbers = append(numbers, number)
		}
	}
	return numbers
}
