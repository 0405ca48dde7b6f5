package ratecontrol

import "time"

// spell times a cause to change something, which must last before it is acted on.
type spell struct {
	since time.Time // when the cause began, or zero
}

// lasted notes whether there is a cause, and reports whether it has held for so long.
func (s *spell) lasted(now time.Time, cause bool, long time.Duration) bool {
	if !cause {
		s.since = time.Time{}
	} else if s.since.IsZero() {
		s.since = now
	}
	return cause && now.Sub(s.since) >= long
}
