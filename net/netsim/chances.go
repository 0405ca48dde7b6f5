package netsim

import (
	"slices"
	"time"
)

// lap is how long the trace takes before it repeats.
func (l Link) lap() time.Duration { return max(l.Trace[len(l.Trace)-1], time.Millisecond) }

// chanceTime is when the trace's n-th chance comes, counting through its repeats.
func (l Link) chanceTime(n int) time.Duration {
	return time.Duration(n/len(l.Trace))*l.lap() + l.Trace[n%len(l.Trace)]
}

// firstChance is the number of the first chance that comes at t or later.
func (l Link) firstChance(t time.Duration) int {
	if t <= 0 {
		return 0
	}
	laps := (t - 1) / l.lap()
	within, _ := slices.BinarySearch(l.Trace, t-laps*l.lap())
	return int(laps)*len(l.Trace) + within
}
