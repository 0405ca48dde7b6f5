package stage

import "time"

// Alarm is the timer of a stage whose events include the passing of time. It may ring early, and the
// stage then sets it again: that is cheaper than moving a timer for every packet.
type Alarm struct {
	timer *time.Timer
	due   time.Time
}

// NewAlarm returns one that is not set.
func NewAlarm(ring func()) *Alarm {
	a := &Alarm{timer: time.AfterFunc(time.Hour, ring)}
	a.timer.Stop()
	return a
}

// Set makes sure that the alarm rings no later than due. Zero asks for nothing.
func (a *Alarm) Set(now, due time.Time) {
	if !due.IsZero() && (due.Before(a.due) || !a.due.After(now)) {
		a.due = due
		a.timer.Reset(due.Sub(now))
	}
}

// Stop is for when the stage has ended.
func (a *Alarm) Stop() { a.timer.Stop() }
