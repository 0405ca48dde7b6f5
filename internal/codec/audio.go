package codec

import "github.com/confer-rtc/confer/internal/media"

// AudioEncoder compresses one stream at media.SampleRate, each packet into one RTP payload. It is not safe for
// concurrent use.
type AudioEncoder interface {
	// Tune sets the bit rate and the expected share of packets lost, from 0 to 1.
	Tune(rate media.Bitrate, loss float64)
	// Encode takes interleaved samples, and returns the length of their packet.
	Encode(samples []int16, out []byte) (int, error)
	Close()
}
