package media

import (
	"fmt"
	"time"
)

// Bytes is an amount of data.
type Bytes int

// Bitrate is in bits a second.
type Bitrate float64

// Multiples of a bit a second.
const (
	Kbps Bitrate = 1e3
	Mbps Bitrate = 1e6
)

// Per is the rate at which b passes in d.
func (b Bytes) Per(d time.Duration) Bitrate { return Bitrate(float64(b) * 8 / d.Seconds()) }

// In is the data that passes in d.
func (r Bitrate) In(d time.Duration) Bytes { return Bytes(float64(r) * d.Seconds() / 8) }

// Time is how long b takes to pass.
func (r Bitrate) Time(b Bytes) time.Duration {
	return time.Duration(float64(b) * 8 / float64(r) * float64(time.Second))
}

func (r Bitrate) String() string {
	if r >= Mbps {
		return fmt.Sprintf("%.1f Mbit/s", float64(r/Mbps))
	}
	return fmt.Sprintf("%.0f kbit/s", float64(r/Kbps))
}
