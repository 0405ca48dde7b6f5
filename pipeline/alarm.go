package pipeline

import "time"

// alarm is the timer of a stage whose events include the passing of time. It may ring early, and the
// stage then sets it again: that is cheaper than moving a timer for every packet.
type alarm struct {
	timer *time.Timer
	due   time.Time
}

func newAlarm(ring func()) *alarm {
	a := &alarm{timer: time.AfterFunc(time.Hour, ring)}
	a.timer.Stop()
	return a
}

// set makes sure that the alarm rings no later than due. Zero asks for nothing.
func (a *alarm) set(now, due time.Time) {
	if !due.IsZero() && (due.Before(a.due) || !a.due.After(now)) {
		a.due = due
		a.timer.Reset(due.Sub(now))
	}
}

func (a *alarm) stop() { a.timer.Stop() }
