package stage

import (
	"slices"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/net/stream"
)

// Outbox is a wire that holds the packets which a stage writes under a lock until it has unlocked, so that
// no other lane waits for a socket. It belongs to that one stage.
type Outbox struct {
	wire    stream.Wire
	waiting []outgoing
	bytes   []byte
	header  rtp.Header
}

// outgoing is a packet in the outbox's bytes.
type outgoing struct {
	end     int
	isRTCP  bool
	padding byte
}

// NewOutbox returns an empty one for a wire.
func NewOutbox(wire stream.Wire) *Outbox { return &Outbox{wire: wire} }

// WriteRTP copies a packet.
func (o *Outbox) WriteRTP(h *rtp.Header, payload []byte) error {
	start, size := len(o.bytes), h.MarshalSize()
	grown := slices.Grow(o.bytes, size+len(payload))[:start+size]
	if _, err := h.MarshalTo(grown[start:]); err != nil {
		return err
	}
	o.bytes = append(grown, payload...)
	o.waiting = append(o.waiting, outgoing{end: len(o.bytes), padding: h.PaddingSize})
	return nil
}

// WriteRTCP copies a compound packet.
func (o *Outbox) WriteRTCP(packets []rtcp.Packet) error {
	data, err := rtcp.Marshal(packets)
	if err == nil {
		o.bytes = append(o.bytes, data...)
		o.waiting = append(o.waiting, outgoing{end: len(o.bytes), isRTCP: true})
	}
	return err
}

// Flush writes the packets in their order. To the peer a failed write is a lost packet.
func (o *Outbox) Flush() {
	start := 0
	for _, p := range o.waiting {
		data := o.bytes[start:p.end:p.end]
		start = p.end
		if p.isRTCP {
			_ = o.wire.WriteRTCP([]rtcp.Packet{new(rtcp.RawPacket(data))})
		} else if size, err := o.header.Unmarshal(data); err == nil {
			o.header.PaddingSize = p.padding
			_ = o.wire.WriteRTP(&o.header, data[size:])
		}
	}
	o.waiting, o.bytes = o.waiting[:0], o.bytes[:0]
}
