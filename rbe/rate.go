package rbe

import (
	"fmt"
	"time"
)

// These limits keep every deadline and every sum of costs far from overflow.
const (
	maxEvents   = 1 << 20
	maxDuration = 24 * time.Hour
)

// Rate says that X events are expected in every interval Y, and that each is due D after it arrives.
type Rate struct {
	X    int
	Y, D time.Duration
}

// PerSecond returns the number of events in a second, or 0 for the zero Rate.
func (r Rate) PerSecond() float64 {
	if r.Y <= 0 {
		return 0
	}
	return float64(r.X) / r.Y.Seconds()
}

func (r Rate) String() string { return fmt.Sprintf("%d every %v within %v", r.X, r.Y, r.D) }

func (r Rate) check() error {
	if r.X < 1 || r.X > maxEvents {
		return fmt.Errorf("field Rate.X is %d: it must be from 1 to %d", r.X, maxEvents)
	}
	if err := checkDuration("Rate.Y", r.Y); err != nil {
		return err
	}
	return checkDuration("Rate.D", r.D)
}

func checkDuration(field string, d time.Duration) error {
	if d <= 0 || d > maxDuration {
		return fmt.Errorf("field %s is %v: it must be above zero and at most %v", field, d, maxDuration)
	}
	return nil
}

// covers reports whether r reserves at least as much as other in every interval.
func (r Rate) covers(other Rate) bool {
	windows := int64((r.Y + other.Y - 1) / other.Y)
	return other.D >= r.D && windows <= int64(r.X/other.X)
}

// relaxes reports whether no field of r is more demanding than the same field of old.
func (r Rate) relaxes(old Rate) bool { return r.X <= old.X && r.Y >= old.Y && r.D >= old.D }

// instant is the time since the scheduler started, on the monotonic or the virtual clock.
type instant = time.Duration

// ledger assigns the paper's deadlines: T(j) = max(t + d, T(j-x) + y).
type ledger struct {
	rate Rate
	past ring[instant] // the last X deadlines
}

func (l *ledger) restart(r Rate) {
	l.rate = r
	l.past.clear()
}

// next returns the deadline of an event that arrives at t, and whether earlier events postponed it.
func (l *ledger) next(t instant) (deadline instant, putOff bool) {
	deadline = t + l.rate.D
	for l.past.len() > l.rate.X {
		l.past.pop()
	}
	if l.past.len() == l.rate.X {
		if paced := min(l.past.pop()+l.rate.Y, farthest); paced > deadline {
			deadline, putOff = paced, true
		}
	}
	l.past.push(deadline)
	return deadline, putOff
}
