package source

import (
	"fmt"
	"math"
	"slices"

	"github.com/confer-rtc/confer/internal/audio/downmix"
	"github.com/confer-rtc/confer/internal/media"
)

// ChannelMap selects a source's channels and mixes them down or up to a layout.
type ChannelMap struct {
	Layout media.Layout
	Chosen []int // from 1, or empty for all

	mono           downmix.Mono
	picked, others []float32
	mixed, out     []float32
}

// Check fails if a chosen channel is beyond those that the source has.
func (c *ChannelMap) Check(channels int) error {
	if highest := c.Highest(); highest > channels {
		return fmt.Errorf("it has no channel %d, only %d: choose another with --audio-channels", highest, channels)
	}
	return nil
}

// Highest is the number of the highest chosen channel, or 0 if all are used.
func (c *ChannelMap) Highest() int {
	if len(c.Chosen) == 0 {
		return 0
	}
	return slices.Max(c.Chosen)
}

// Convert maps interleaved samples whose channel count has passed Check. The result is valid until the next call.
// floor is the noise level of an unused channel. In stereo the first two channels are left and right, and a lone
// channel or any further one goes to the centre.
func (c *ChannelMap) Convert(in []float32, channels int, floor float64) []float32 {
	if len(c.Chosen) > 0 {
		c.picked = c.picked[:0]
		for frame := range slices.Chunk(in, channels) {
			for _, number := range c.Chosen {
				c.picked = append(c.picked, frame[number-1])
			}
		}
		in, channels = c.picked, len(c.Chosen)
	}
	c.out = c.out[:0]
	switch {
	case channels == c.Layout.Channels:
		return in
	case c.Layout.Channels == 1:
		c.out = c.mono.Mix(c.out, in, channels, floor)
	case channels == 1:
		for _, value := range in {
			c.out = append(c.out, value, value)
		}
	default:
		c.others = c.others[:0]
		for frame := range slices.Chunk(in, channels) {
			c.others = append(c.others, frame[2:]...)
		}
		c.mixed = c.mono.Mix(c.mixed[:0], c.others, channels-2, floor)
		for i, middle := range c.mixed {
			c.out = append(c.out, in[i*channels]+middle/math.Sqrt2, in[i*channels+1]+middle/math.Sqrt2)
		}
	}
	return c.out
}
