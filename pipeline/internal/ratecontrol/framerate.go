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

// frameRate is the rate at which the source takes frames. Only an overflow of the send buffer lowers
// it, and it rises while the buffer stays empty.
type frameRate struct {
	scaled  float64 // zero at the full rate
	due     time.Time
	lowered time.Time
}

func (s *frameRate) fps(full float64) float64 {
	if s.scaled == 0 {
		return full
	}
	return min(s.scaled, full)
}

// lower answers an overflow at fps. carried is the rate that the path is thought to carry.
func (s *frameRate) lower(now time.Time, fps, carried float64) {
	s.scaled, s.lowered = min(max(fps*lowering, leastScaledFPS), carried), now
}

// raise is for a frame that finds the buffer empty.
func (s *frameRate) raise(now time.Time, f Feed, carried float64) {
	if s.scaled > 0 && now.Sub(s.lowered) > 2*Period(f.CameraFPS) {
		if s.scaled = max(s.scaled, min(s.scaled*raising, carried)); s.scaled >= f.FPS {
			s.scaled = 0
		}
	}
}

// isDue reports whether the frame captured at this time has its turn at fps.
func (s *frameRate) isDue(captured time.Time, fps, cameraFPS float64) bool {
	// due is kept one interval behind, so that a new rate acts on the very next frame.
	if fps > 0.95*cameraFPS || s.due.IsZero() {
		s.due = captured.Add(-Period(fps))
	}
	return !captured.Before(s.due.Add(Period(fps) - Period(cameraFPS)/2))
}

// take uses up that turn.
func (s *frameRate) take(captured time.Time, fps, cameraFPS float64) {
	if s.due = s.due.Add(Period(fps)); captured.Sub(s.due) > Period(cameraFPS)/2 {
		s.due = captured
	}
}
