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

// sendQueueSize bounds the packets that wait for a TCP or TURN path, whose writes may block. When the queue is full
// the newest is dropped, as it would be in a router.
const sendQueueSize = 512

// maxWithheld is how many packets may be dropped before SRTP sees them, over a connection's life. pion infers the
// rollover counter from the last sequence number that it saw, so after a gap of 2^15 it would encrypt new packets
// under nonces that it has used (RFC 7714, section 8.4). The connection ends well before that, and its successor
// has new keys.
const maxWithheld = 1 << 14

var errNotSending = errors.New("this connection was not negotiated to send")

var packetBuffers = sync.Pool{New: func() any { return new([1500]byte) }}

// outbound writes to pion's SRTP session.
type outbound struct {
	writer   atomic.Pointer[webrtc.TrackLocalWriter]
	queue    chan queuedPacket
	withheld atomic.Int64
}

type queuedPacket struct {
	buffer *[1500]byte
	length int
	isRTCP bool
}

// track exposes the writer under pion's track, which sends any SSRC and payload type as given.
type track struct {
	*webrtc.TrackLocalStaticRTP
	out *outbound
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

// WriteRTP sends a packet as given, without blocking, and keeps neither argument. It adds h.PaddingSize bytes of
// padding. Without the peer's consent the packet is dropped.
func (c *Conn) WriteRTP(h *rtp.Header, payload []byte) error {
	writer := c.out.writer.Load()
	if writer == nil {
		return errNotSending
	}
	if c.path.direct.Load() {
		return c.withConsent(func() error {
			_, err := (*writer).WriteRTP(h, payload)
			return err
		})
	}
	buffer := packetBuffers.Get().(*[1500]byte)
	length, err := (&rtp.Packet{Header: *h, Payload: payload}).MarshalTo(buffer[:])
	if err == nil {
		c.enqueue(queuedPacket{buffer, length, false})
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
	buffer := packetBuffers.Get().(*[1500]byte)
	if len(data) > len(buffer) {
		return errors.New("the RTCP packet is larger than a datagram")
	}
	c.enqueue(queuedPacket{buffer, copy(buffer[:], data), true})
	return nil
}

func (c *Conn) enqueue(p queuedPacket) {
	select {
	case c.out.queue <- p:
	default:
		packetBuffers.Put(p.buffer)
		c.withhold()
	}
}

func (c *Conn) withhold() {
	if c.out.withheld.Add(1) == maxWithheld {
		c.path.end()
	}
}

// writeQueued ignores errors: to the peer a failed write is a lost packet.
func (c *Conn) writeQueued(p queuedPacket) {
	defer packetBuffers.Put(p.buffer)
	data := p.buffer[:p.length]
	_ = c.withConsent(func() error {
		if p.isRTCP {
			return c.pc.WriteRTCP([]rtcp.Packet{new(rtcp.RawPacket(data))})
		}
		_, err := (*c.out.writer.Load()).Write(data)
		return err
	})
}

// withConsent runs write only while the peer consents. Every packet goes through it.
func (c *Conn) withConsent(write func() error) error {
	c.path.writing.RLock()
	defer c.path.writing.RUnlock()
	if !c.path.consents(time.Now()) {
		c.withhold()
		return nil
	}
	return write()
}
