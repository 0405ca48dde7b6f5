package kernel

import "time"

const (
	watchInterval = 250 * time.Millisecond
	// Using hogShare of all cores for two intervals in a row is more than admission would have allowed.
	hogShare = 0.9
	// A watchdog that wakes this late is itself starved, perhaps by several high-priority processes together.
	starved     = time.Second
	firstPause  = 4 * time.Second
	lastPause   = 2 * time.Minute
	forgetAfter = 5 * time.Minute
)

// A watchdog decides when the process must go back to normal priority, so that the desktop stays alive.
type watchdog struct {
	cores   int
	strikes int
	pause   time.Duration // how long the process must stay calm; doubles with each offence
	calm    time.Duration
	demoted bool
}

// observe takes the processor time used over elapsed, and reports whether a raised priority is allowed.
func (w *watchdog) observe(elapsed, used time.Duration) bool {
	if used.Seconds() > hogShare*float64(w.cores)*elapsed.Seconds() {
		w.strikes, w.calm = w.strikes+1, 0
	} else {
		w.strikes, w.calm = 0, w.calm+elapsed
	}
	// A process that was only stopped also wakes late, but has used next to nothing.
	late := elapsed > starved && used > elapsed/4
	switch {
	case !w.demoted && (w.strikes >= 2 || late):
		w.demoted, w.calm, w.pause = true, 0, min(max(2*w.pause, firstPause), lastPause)
	case w.demoted && w.calm >= w.pause:
		w.demoted = false
	case w.calm >= forgetAfter:
		w.pause = 0
	}
	return !w.demoted
}
