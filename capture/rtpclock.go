package capture

import (
	"cmp"
	"time"
)

const (
	videoClockRate = 90000
	// timestampPull is the share of each frame's lateness by which the clock moves, to follow a camera
	// whose own is slow.
	timestampPull = 32
	// timestampJump is the lateness beyond which timestamps are taken to have jumped.
	timestampJump = 500 * time.Millisecond
)

// rtpClock dates frames on this machine's clock. They are as far apart as their RTP timestamps, and
// the least delayed of them is dated by its arrival.
type rtpClock struct {
	rate      int // zero is the usual one
	timestamp uint32
	captured  time.Time
}

// date never returns a time after arrived, and its times increase as long as arrivals do.
func (c *rtpClock) date(timestamp uint32, arrived time.Time) time.Time {
	step := time.Duration(int32(timestamp-c.timestamp)) * time.Second / time.Duration(cmp.Or(c.rate, videoClockRate))
	expected := c.captured.Add(step)
	c.timestamp, c.captured = timestamp, arrived
	// Timestamps step back before each B frame.
	if late := arrived.Sub(expected); step > 0 && late > 0 && late < timestampJump {
		c.captured = expected.Add(late / timestampPull)
	}
	return c.captured
}
