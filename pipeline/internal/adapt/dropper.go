package adapt

import "time"

// FrameDropper thins the camera's frames evenly to a lower rate.
type FrameDropper struct {
	last time.Time // when the last frame was due, not the next, so that a new rate acts at once
}

// Due reports whether the frame captured at this time is needed at fps.
func (d *FrameDropper) Due(captured time.Time, fps, cameraFPS float64) bool {
	if fps > 0.95*cameraFPS || d.last.IsZero() {
		d.last = captured.Add(-Period(fps))
	}
	return !captured.Before(d.last.Add(Period(fps) - Period(cameraFPS)/2))
}

// Take notes that a frame which was due is being sent.
func (d *FrameDropper) Take(captured time.Time, fps, cameraFPS float64) {
	if d.last = d.last.Add(Period(fps)); captured.Sub(d.last) > Period(cameraFPS)/2 {
		d.last = captured
	}
}
