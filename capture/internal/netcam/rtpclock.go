package netcam

import (
	"cmp"
	"time"
)

const (
	videoClockRate = 90000
	// The clock moves by 1/driftDivisor of each frame's lateness, to follow a camera whose own clock is slow.
	driftDivisor = 32
	// A frame later than maxLateness means that the timestamps have jumped.
	maxLateness = 500 * time.Millisecond
)

// rtpClock converts RTP timestamps to capture times on the local clock. Frames keep the spacing of their timestamps,
// and the least delayed frame is taken to have had no delay.
type rtpClock struct {
	rate      int // in Hz; 0 means videoClockRate
	timestamp uint32
	captured  time.Time
}

// captureTime never returns a time after arrived, and its results increase as long as arrivals do.
func (c *rtpClock) captureTime(timestamp uint32, arrived time.Time) time.Time {
	step := time.Duration(int32(timestamp-c.timestamp)) * time.Second / time.Duration(cmp.Or(c.rate, videoClockRate))
	expected := c.captured.Add(step)
	c.timestamp, c.captured = timestamp, arrived
	// Timestamps step back before each B frame.
	if late := arrived.Sub(expected); step > 0 && late > 0 && late < maxLateness {
		c.captured = expected.Add(late / driftDivisor)
	}
	return c.captured
}
