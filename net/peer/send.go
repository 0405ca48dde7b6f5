package peer

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/pion/webrtc/v4"
)

// detourQueue bounds the packets that wait for a path whose writes may block. When it is full the
// newest is lost, as it would be in a router.
const detourQueue = 512

var errNotSending = errors.New("this connection was not negotiated to send")

var parcelBuffers = sync.Pool{New: func() any { return new([1500]byte) }}

// outlet is the way to pion's SRTP session.
type outlet struct {
	writer atomic.Pointer[webrtc.TrackLocalWriter]
	queue  chan parcel
}

type parcel struct {
	buffer *[1500]byte
	length int
	isRTCP bool
}

// track borrows the writer under pion's track, which takes any SSRC and payload type as given.
type track struct {
	*webrtc.TrackLocalStaticRTP
	out *outlet
}

// Bind takes whichever codec was agreed, and not only the one that the track was made with.
func (t track) Bind(context webrtc.TrackLocalContext) (webrtc.RTPCodecParameters, error) {
	agreed := context.CodecParameters()
	if len(agreed) == 0 {
		return webrtc.RTPCodecParameters{}, webrtc.ErrUnsupportedCodec
	}
	t.out.writer.Store(new(context.WriteStream()))
	return agreed[0], nil
}

func (track) Unbind(webrtc.TrackLocalContext) error { return nil }

// WriteRTP sends a packet as given, without blocking, and keeps neither argument. Padding is either
// h.PaddingSize bytes to be added, or else the end of the payload. Without the peer's consent the
// packet is lost.
func (c *Conn) WriteRTP(h *rtp.Header, payload []byte) error {
	writer := c.out.writer.Load()
	if writer == nil {
		return errNotSending
	}
	if n := len(payload); h.Padding && h.PaddingSize == 0 && n > 0 && int(payload[n-1]) <= n {
		h.PaddingSize = payload[n-1]
		defer func() { h.PaddingSize = 0 }()
		payload = payload[:n-int(h.PaddingSize)]
	}
	if c.path.direct.Load() {
		return c.withConsent(func() error {
			_, err := (*writer).WriteRTP(h, payload)
			return err
		})
	}
	buffer := parcelBuffers.Get().(*[1500]byte)
	length, err := (&rtp.Packet{Header: *h, Payload: payload}).MarshalTo(buffer[:])
	if err == nil {
		c.out.post(parcel{buffer, length, false})
	}
	return err
}

// WriteRTCP sends one compound packet without blocking. Without the peer's consent it is lost.
func (c *Conn) WriteRTCP(packets []rtcp.Packet) error {
	if c.path.direct.Load() {
		return c.withConsent(func() error { return c.pc.WriteRTCP(packets) })
	}
	data, err := rtcp.Marshal(packets)
	if err != nil {
		return err
	}
	buffer := parcelBuffers.Get().(*[1500]byte)
	if len(data) > len(buffer) {
		return errors.New("the RTCP packet is larger than a datagram")
	}
	c.out.post(parcel{buffer, copy(buffer[:], data), true})
	return nil
}

func (o *outlet) post(p parcel) {
	select {
	case o.queue <- p:
	default:
		parcelBuffers.Put(p.buffer)
	}
}

// writeParcel reports no failure, which to the peer is a lost packet.
func (c *Conn) writeParcel(p parcel) {
	defer parcelBuffers.Put(p.buffer)
	data := p.buffer[:p.length]
	_ = c.withConsent(func() error {
		if p.isRTCP {
			return c.pc.WriteRTCP([]rtcp.Packet{new(rtcp.RawPacket(data))})
		}
		_, err := (*c.out.writer.Load()).Write(data)
		return err
	})
}

// withConsent is the one way to the wire.
func (c *Conn) withConsent(write func() error) error {
	c.path.writing.RLock()
	defer c.path.writing.RUnlock()
	if !c.path.consents(time.Now()) {
		return nil
	}
	return write()
}
