package stream

import (
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// maxPayload keeps a packet with every header, and a TURN or VPN wrapper, within IPv6's least MTU.
	maxPayload = 1110
	// descriptorSize is that of the VP8 payload descriptor with a 15-bit picture id (RFC 7741).
	descriptorSize = 4
	// wrapping is IPv4, UDP and the SRTP tag.
	wrapping media.Bytes = 20 + 8 + 16
	// Overhead is about what a packet costs on the wire beyond its payload.
	Overhead = wrapping + 20
	// FullPacket is the most of a coded picture that one packet carries.
	FullPacket media.Bytes = maxPayload - descriptorSize
)

// Frame is a coded picture cut into packets. They get their numbers only as they leave, so that
// discarding a frame leaves no gap.
type Frame struct {
	data     []byte
	key      bool
	captured time.Time
	packets  int
	next     int // the first packet that has not left
}

var frames = sync.Pool{New: func() any { return new(Frame) }}

// Packetize copies a coded picture into packets of even size.
func Packetize(data []byte, key bool, captured time.Time) *Frame {
	f := frames.Get().(*Frame)
	packets := (len(data) + int(FullPacket) - 1) / int(FullPacket)
	*f = Frame{data: append(f.data[:0], data...), key: key, captured: captured, packets: packets}
	return f
}

func (f *Frame) recycle() { frames.Put(f) }

func (f *Frame) offset(packet int) int { return len(f.data) * packet / f.packets }

// unsent is the bytes on the wire that the frame still needs.
func (f *Frame) unsent() media.Bytes {
	return media.Bytes(len(f.data)-f.offset(f.next)) + media.Bytes(f.packets-f.next)*(Overhead+descriptorSize)
}

// take appends the payload of the next packet to out.
func (f *Frame) take(out []byte, pictureID uint16) []byte {
	const extended, start, hasPictureID, longID = 0x80, 0x10, 0x80, 0x80
	flags := byte(extended)
	if f.next == 0 {
		flags |= start
	}
	out = append(out, flags, hasPictureID, longID|byte(pictureID>>8), byte(pictureID))
	f.next++
	return append(out, f.data[f.offset(f.next-1):f.offset(f.next)]...)
}
