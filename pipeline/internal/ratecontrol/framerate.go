package ratecontrol

import "time"

const (
	// An overflow takes the frame rate down by lowering, and each frame that then finds the buffer
	// empty takes it up by raising.
	lowering = 0.7
	raising  = 2.0
	// leastScaledFPS keeps a fresh frame ready for the moment that a stall ends.
	leastScaledFPS = 8.0
)

// frameRate lowers the frame rate when the send buffer overflows, and raises it when the buffer stays
// empty. It does so by skipping frames before they are encoded.
type frameRate struct {
	scaled    float64 // zero at the full rate
	due       time.Time
	lowered   time.Time
	overflows uint64
}

func (s *frameRate) fps(full float64) float64 {
	if s.scaled == 0 {
		return full
	}
	return min(s.scaled, full)
}

// offer reports whether to take the frame captured at this time. full is the rate with an empty
// buffer, and granted what admission allows.
func (s *frameRate) offer(captured time.Time, cameraFPS, full, granted float64, overflowing, empty bool) bool {
	if s.scaled > 0 && empty && captured.Sub(s.lowered) > 2*Period(cameraFPS) {
		if s.scaled *= raising; s.scaled >= full {
			s.scaled = 0
		}
	}
	fps := min(s.fps(full), granted)
	if fps <= 0 {
		return false
	}
	interval, camera := Period(fps), Period(cameraFPS)
	if fps > 0.95*cameraFPS || s.due.IsZero() {
		s.due = captured.Add(-interval)
	}
	// due is kept one interval behind, so that a new rate acts on the very next frame.
	if captured.Before(s.due.Add(interval - camera/2)) {
		return false
	}
	if overflowing {
		s.overflow(captured, fps)
		return false
	}
	if s.due = s.due.Add(interval); captured.Sub(s.due) > camera/2 {
		s.due = captured
	}
	return true
}

func (s *frameRate) overflow(now time.Time, fps float64) {
	s.overflows++
	s.scaled, s.lowered = max(fps*lowering, leastScaledFPS), now
}
