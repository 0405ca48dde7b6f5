package stage

import (
	"sync/atomic"
	"time"
)

// Alarm is the timer of a stage whose events include the passing of time. It may ring early, and the
// stage then sets it again: that is cheaper than moving a timer for every packet.
type Alarm struct {
	timer *time.Timer
	due   time.Time
	set   atomic.Bool
}

// NewAlarm returns one that is not set.
func NewAlarm(ring func()) *Alarm {
	a := new(Alarm)
	a.timer = time.AfterFunc(time.Hour, func() {
		a.set.Store(false)
		ring()
	})
	a.timer.Stop()
	return a
}

// Set makes sure that the alarm rings no later than due. Zero asks for nothing.
func (a *Alarm) Set(now, due time.Time) {
	if !due.IsZero() && (!a.set.Swap(true) || due.Before(a.due)) {
		a.due = due
		a.timer.Reset(max(due.Sub(now), 1)) // a timer of zero would ring while virtual time stands still
	}
}

// Stop is for when the stage has ended.
func (a *Alarm) Stop() { a.timer.Stop() }
