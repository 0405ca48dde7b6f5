package stage

import (
	"sync"
	"time"

	"github.com/confer-rtc/confer/net/stream"
)

// Packet is an RTP or RTCP packet that has arrived.
type Packet struct {
	Data    []byte
	Arrived time.Time
}

var packets = sync.Pool{New: func() any { return &Packet{Data: make([]byte, 0, stream.MaxPacket)} }}

// NewPacket copies data. Whoever gets the packet must recycle it.
func NewPacket(data []byte, arrived time.Time) *Packet {
	p := packets.Get().(*Packet)
	p.Data, p.Arrived = append(p.Data[:0], data...), arrived
	return p
}

// Recycle does nothing for nil.
func (p *Packet) Recycle() {
	if p != nil {
		packets.Put(p)
	}
}
