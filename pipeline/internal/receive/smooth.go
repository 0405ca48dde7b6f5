package receive

import (
	"slices"
	"time"
)

const (
	// A smoothed frame waits until all but one in lateOneIn of the last transitsKept would have been ready.
	transitsKept, lateOneIn = 200, 12
	// longestSmoothing bounds that wait, above the quickest of them.
	longestSmoothing = 180 * time.Millisecond
	// After a late frame, and when the wait changes, the frames' pace is off by at most one part in slew.
	slew = 5
	// A transit further than clockStep from the last means that the sender's clock has jumped.
	clockStep = 2 * time.Second
)

// smoother is the video jitter buffer. It shows frames as evenly as they were captured.
// A transit is the time from capture, on the sender's clock, to being ready here.
type smoother struct {
	transits []time.Duration // oldest first
	captured time.Time       // of the last frame
	offset   time.Duration   // from its capture to its showing
}

// due returns when to show a frame that is ready now.
func (s *smoother) due(captured, now time.Time) time.Time {
	if captured.IsZero() {
		return now
	}
	transit, step := now.Sub(captured), max(captured.Sub(s.captured), 0)/slew
	if n := len(s.transits); n == 0 || (transit-s.transits[n-1]).Abs() > clockStep {
		s.transits, s.offset = s.transits[:0], transit
	}
	if len(s.transits) == transitsKept {
		s.transits = slices.Delete(s.transits, 0, 1)
	}
	s.transits = append(s.transits, transit)
	var room [transitsKept]time.Duration
	sorted := append(room[:0], s.transits...)
	slices.Sort(sorted)
	longest := sorted[0] + longestSmoothing
	wanted := min(sorted[len(sorted)-1-len(sorted)/lateOneIn], longest)
	s.offset = max(min(max(wanted, s.offset-step), s.offset+step, longest), transit)
	s.captured = captured
	return captured.Add(s.offset)
}
