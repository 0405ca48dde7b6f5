package capture

import (
	"fmt"
	"math"
	"slices"

	"github.com/confer-rtc/confer/internal/audio/downmix"
	"github.com/confer-rtc/confer/internal/media"
)

// channelMap makes the channels of a layout from those of a source.
type channelMap struct {
	layout media.Layout
	chosen []int // from 1, or empty for all

	mono           downmix.Mono
	picked, others []float32
	mixed, out     []float32
}

// check fails unless a source of so many channels has the chosen ones.
func (c *channelMap) check(channels int) error {
	if highest := c.highest(); highest > channels {
		return fmt.Errorf("it has no channel %d, only %d: choose another with --audio-channels", highest, channels)
	}
	return nil
}

func (c *channelMap) highest() int {
	if len(c.chosen) == 0 {
		return 0
	}
	return slices.Max(c.chosen)
}

// convert takes interleaved samples that have passed check, and returns some that are valid until the next
// call. floor is the level of a channel that carries nothing. In stereo the first two channels are left and
// right, and any other is in the middle, as is a lone one.
func (c *channelMap) convert(in []float32, channels int, floor float64) []float32 {
	if len(c.chosen) > 0 {
		c.picked = c.picked[:0]
		for frame := range slices.Chunk(in, channels) {
			for _, number := range c.chosen {
				c.picked = append(c.picked, frame[number-1])
			}
		}
		in, channels = c.picked, len(c.chosen)
	}
	c.out = c.out[:0]
	switch {
	case channels == c.layout.Channels:
		return in
	case c.layout.Channels == 1:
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
