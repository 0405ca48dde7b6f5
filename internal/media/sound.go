package media

import "time"

// All sound in a call is mono, 16 bits, at SampleRate. It is captured in blocks of BlockTime.
const (
	SampleRate   = 48000
	BlockTime    = 10 * time.Millisecond
	BlockSamples = SampleRate / 100
)

// Sound is one block of samples.
type Sound struct {
	Samples [BlockSamples]int16
	// Captured is the time of the first sample on the capture clock.
	Captured time.Time
}

// SampleTime is how long n samples last.
func SampleTime(n int) time.Duration {
	return time.Duration(n) * time.Millisecond / (SampleRate / 1000)
}
