package media

import (
	"math"
	"time"
)

// All audio in a call has 16-bit samples at SampleRate. Speech is captured in blocks of BlockTime.
const (
	SampleRate   = 48000
	BlockTime    = 10 * time.Millisecond
	BlockSamples = SampleRate / 100
)

// Layout is the shape of an audio block. A frame is one sample of each channel.
type Layout struct{ Channels, Frames int }

// The layouts that audio is captured in.
var (
	Speech = Layout{Channels: 1, Frames: BlockSamples}
	Music  = Layout{Channels: 2, Frames: BlockSamples / 4}
)

// Samples counts those of all channels.
func (l Layout) Samples() int { return l.Channels * l.Frames }

// Time is how long a block lasts.
func (l Layout) Time() time.Duration { return SampleTime(l.Frames) }

// AudioBlock is one block of interleaved audio. Its source's Layout says how many of the samples are in use.
type AudioBlock struct {
	Samples [BlockSamples]int16
	// Captured is the time of the first sample on the capture clock.
	Captured time.Time
}

// Stereo is a frame of two channels, left first.
type Stereo = [2]int16

// SampleTime is how long n samples last.
func SampleTime(n int) time.Duration {
	return time.Duration(n) * time.Millisecond / (SampleRate / 1000)
}

// SamplesIn is how many samples last for d.
func SamplesIn(d time.Duration) int64 { return d.Microseconds() * (SampleRate / 1000) / 1000 }

// ToFloat gives a sample as a share of full scale.
func ToFloat(sample int16) float32 { return float32(sample) / 32768 }

// FromFloat undoes ToFloat, and clips.
func FromFloat(value float32) int16 {
	return int16(min(max(math.Round(float64(value)*32768), math.MinInt16), math.MaxInt16))
}
