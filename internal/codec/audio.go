package codec

import "github.com/confer-rtc/confer/internal/media"

// Audio is an audio codec at media.SampleRate. Each encoded packet is one RTP payload.
type Audio interface {
	// NewEncoder fails for a number of channels that the codec cannot carry.
	NewEncoder(channels int) (AudioEncoder, error)
}

// AudioEncoder compresses one stream. It is not safe for concurrent use.
type AudioEncoder interface {
	// Tune sets the bit rate and the expected share of packets lost, from 0 to 1.
	Tune(rate media.Bitrate, loss float64)
	// Encode takes interleaved samples, and returns the length of their packet.
	Encode(samples []int16, out []byte) (int, error)
	Close()
}
