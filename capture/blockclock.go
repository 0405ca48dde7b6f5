package capture

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// clockCreep is the part of their length by which blocks may move later, to follow a slow device.
	clockCreep = 200
	// Samples that keep coming later than dropout, for dropoutProof, show that some before them were lost.
	// A backlog comes as late, but in a rush.
	dropout, dropoutProof = 10 * time.Millisecond, 15 * time.Millisecond
	// No device holds a backlog for longer than clockJump.
	clockJump = 250 * time.Millisecond
)

// blockClock cuts samples that come in any amounts into blocks, and dates each.
type blockClock struct {
	layout media.Layout
	block  media.Sound
	filled int
	// next is when the next sample was captured.
	next time.Time
	// The samples have come about lateBy late, and no sooner, ever since lateSince.
	lateSince time.Time
	lateBy    time.Duration
}

// add takes samples of which the last was captured at now, or a little before. Arrival is often late and
// never early, so times follow the count of samples and are pulled back by the earliest arrivals.
func (c *blockClock) add(samples []float32, now time.Time, deliver func(media.Sound)) {
	length := media.SampleTime(len(samples) / c.layout.Channels)
	c.date(now.Add(-length), now)
	first := c.next
	c.next = c.next.Add(length + length/clockCreep)
	for i, value := range samples {
		c.block.Samples[c.filled] = media.FromFloat(value)
		if c.filled++; c.filled == c.layout.Samples() {
			c.filled, c.block.Captured = 0, first.Add(media.SampleTime((i+1)/c.layout.Channels-c.layout.Frames))
			deliver(c.block)
		}
	}
}

// date corrects next by the latest that it can be.
func (c *blockClock) date(latest, now time.Time) {
	late := latest.Sub(c.next)
	switch {
	case late < 0 || late > clockJump:
		c.next, c.lateSince = latest, time.Time{}
	case late <= dropout:
		c.lateSince = time.Time{}
	case c.lateSince.IsZero() || late < c.lateBy-dropout/2:
		c.lateSince, c.lateBy = now, late
	case now.Sub(c.lateSince) >= dropoutProof && late < c.lateBy+2*dropout:
		c.next, c.lateSince = c.next.Add(min(late, c.lateBy)), time.Time{}
	case late >= c.lateBy+2*dropout:
		c.lateSince, c.lateBy = now, late
	}
}
