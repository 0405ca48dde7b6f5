package stream

import (
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264/h264rtp"
	"github.com/confer-rtc/confer/internal/codec/vp8/vp8rtp"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// maxPayload keeps a packet with every header, and a TURN or VPN wrapper, within IPv6's least MTU.
	maxPayload = 1110
	// transportOverhead is the IPv4 and UDP headers and the SRTP tag.
	transportOverhead media.Bytes = 20 + 8 + 16
	// Overhead is about what a packet costs on the wire beyond its payload.
	Overhead = transportOverhead + 20
	// FullPacket is about the most video data that one packet carries.
	FullPacket media.Bytes = maxPayload - vp8rtp.DescriptorSize
)

// Frame is an encoded video frame on its way out. Its packets get their sequence numbers only as they leave, so that
// discarding a frame leaves no gap.
type Frame struct {
	codec    media.Codec
	data     []byte
	key      bool
	captured time.Time
	payloads codec.Payloads
	next     int // the first packet that has not left
}

var frames = sync.Pool{New: func() any { return new(Frame) }}

// NewFrame packetizes a copy of an encoded frame for Put, in payloads of the size that suits the path now. It may be
// in any codec that the track takes, but only a keyframe may change the codec.
func (v *VideoSender) NewFrame(now time.Time, in media.Codec, data []byte, key bool, captured time.Time) *Frame {
	f := frames.Get().(*Frame)
	f.codec, f.data, f.key, f.captured, f.next = in, append(f.data[:0], data...), key, captured, 0
	f.payloads.Reset()
	payloadFormats[in].Split(&f.payloads, f.data, v.payloadSize(now, f))
	return f
}

// Key reports whether it is a keyframe.
func (f *Frame) Key() bool { return f.key }

func (f *Frame) recycle() { frames.Put(f) }

// remaining counts the packets that have not left.
func (f *Frame) remaining() int { return f.payloads.Len() - f.next }

// unsent is the bytes on the wire that the frame still needs.
func (f *Frame) unsent() media.Bytes {
	return media.Bytes(f.payloads.BytesFrom(f.next)) + media.Bytes(f.remaining())*Overhead
}

var payloadFormats = [media.Codecs]codec.PayloadFormat{media.VP8: vp8rtp.Format{}, media.H264: h264rtp.Format{}}
