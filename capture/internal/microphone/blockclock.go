package microphone

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// driftDivisor lets timestamps advance by 1/200 more than the sample count, to follow a device whose clock is
	// slow.
	driftDivisor = 200
	// Samples that stay more than dropoutDelay late for dropoutDuration show that earlier ones were lost. A backlog is
	// as late at first, but catches up quickly.
	dropoutDelay, dropoutDuration = 10 * time.Millisecond, 15 * time.Millisecond
	// Lateness beyond maxBacklog is a dropout at once, because no device buffers for so long.
	maxBacklog = 250 * time.Millisecond
)

// blockClock regroups samples that arrive in any amounts into blocks, and gives each block its capture time.
type blockClock struct {
	layout media.Layout
	block  media.AudioBlock
	filled int
	// next is when the next sample was captured.
	next time.Time
	// Since lateSince, samples have been arriving about lateBy late.
	lateSince time.Time
	lateBy    time.Duration
}

// add takes samples of which the last was captured at now or a little before. Samples often arrive late and never
// early, so timestamps follow the sample count and are pulled back by the earliest arrivals.
func (c *blockClock) add(samples []float32, now time.Time, deliver func(media.AudioBlock)) {
	length := media.SampleTime(len(samples) / c.layout.Channels)
	c.correct(now.Add(-length), now)
	first := c.next
	c.next = c.next.Add(length + length/driftDivisor)
	for i, value := range samples {
		c.block.Samples[c.filled] = media.FromFloat(value)
		if c.filled++; c.filled == c.layout.Samples() {
			c.filled, c.block.Captured = 0, first.Add(media.SampleTime((i+1)/c.layout.Channels-c.layout.Frames))
			deliver(c.block)
		}
	}
}

// correct adjusts c.next, given the latest time at which that sample can have been captured.
func (c *blockClock) correct(latest, now time.Time) {
	late := latest.Sub(c.next)
	switch {
	case late < 0 || late > maxBacklog:
		c.next, c.lateSince = latest, time.Time{}
	case late <= dropoutDelay:
		c.lateSince = time.Time{}
	case c.lateSince.IsZero() || late < c.lateBy-dropoutDelay/2:
		c.lateSince, c.lateBy = now, late
	case now.Sub(c.lateSince) >= dropoutDuration && late < c.lateBy+2*dropoutDelay:
		c.next, c.lateSince = c.next.Add(min(late, c.lateBy)), time.Time{}
	case late >= c.lateBy+2*dropoutDelay:
		c.lateSince, c.lateBy = now, late
	}
}
