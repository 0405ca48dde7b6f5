package media

import "time"

// AudioPacket is one Opus packet from a peer. Packets may come late, twice or out of order.
type AudioPacket struct {
	Data []byte
	// Sequence and Timestamp are the RTP header's, extended so that they do not wrap.
	// Timestamp counts samples.
	Sequence, Timestamp int64
	// Captured is on the sender's capture clock, and zero until the sender has revealed that clock.
	Captured time.Time
	// Arrived is on this machine's clock.
	Arrived time.Time
}

// Codec names a video codec.
type Codec int

// The codecs. Every end has VP8.
const (
	VP8 Codec = iota
	H264
	// Codecs counts them.
	Codecs
)

// String is the name in SDP.
func (c Codec) String() string { return [Codecs]string{"VP8", "H264"}[c] }

// EncodedFrame is one encoded video frame. H.264 is in the AnnexB format.
type EncodedFrame struct {
	Codec Codec
	Data  []byte
	Key   bool
	// Timestamp is the RTP header's, at 90 kHz, extended so that it does not wrap.
	Timestamp int64
	// Captured is on the sender's capture clock, and zero until the sender has revealed that clock.
	Captured time.Time
	// Arrived is when the frame became whole, on this machine's clock.
	Arrived time.Time
}
