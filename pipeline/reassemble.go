package pipeline

import (
	"cmp"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/vp8"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// packetQueue is how many packets may wait. One that is dropped is repaired like any other loss.
	packetQueue = 512
	// assumedTrip stands in for the round trip at an end that sends nothing to measure it by.
	assumedTrip = 100 * time.Millisecond
)

// packet is one that has arrived.
type packet struct {
	data    []byte
	arrived time.Time
}

var packets = sync.Pool{New: func() any { return &packet{data: make([]byte, 0, stream.MaxPacket)} }}

func (p *packet) recycle() {
	if p != nil {
		packets.Put(p)
	}
}

// arrive takes a packet from the connection's goroutines.
func (m *member) arrive(data []byte, isRTCP bool, arrived time.Time) {
	if len(data) > stream.MaxPacket {
		return
	}
	p := packets.Get().(*packet)
	p.data, p.arrived = append(p.data[:0], data...), arrived
	if isRTCP {
		m.transmitter.port.Post(p)
	} else {
		m.reassembler.port.Post(p)
	}
}

// receiveCounts is what the statistics need of a peer's pictures.
type receiveCounts struct {
	frames uint64
	size   media.Size
}

// reassembler is one peer's reassemble stage. Its events are packets, and its alarm for feedback.
type reassembler struct {
	member *member
	port   *rbe.Port[*packet] // nil is the alarm
	alarm  *alarm
	keys   keyTrack
}

func newReassembler(m *member) *reassembler {
	r := &reassembler{member: m, port: rbe.NewPort((*packet).recycle)}
	r.alarm = newAlarm(func() { r.port.Post(nil) })
	return r
}

func (a *reassembler) reservation() *reservation {
	r := &reservation{rate: packetRate(400), short: true, costs: []time.Duration{2 * leastCost}, followsTraffic: true}
	r.specs = func() []rbe.Spec {
		return []rbe.Spec{rbe.Source[*packet]{
			Name: a.member.name("reassemble"), Port: a.port, Program: a.reassemble,
			Rate: r.rate, Cost: r.costs[0], Queue: packetQueue, Adapt: a.member.call.admission.advised(r),
		}}
	}
	return r
}

func (a *reassembler) reassemble(event *rbe.Event, p *packet) {
	defer p.recycle()
	m := a.member
	m.receiving.Lock()
	defer m.receiving.Unlock()
	if p != nil {
		m.receiver.Packet(p.data, p.arrived)
	}
	if m.decoder != nil && m.decoder.broken.Swap(false) {
		m.receiver.NeedKey()
	}
	now := event.Now()
	a.alarm.set(now, m.receiver.Respond(now, cmp.Or(time.Duration(m.roundTrip.Load()), assumedTrip)))
}

func (a *reassembler) picture(p media.CodedPicture) {
	m, c := a.member, a.member.call
	c.trace(Reassembled, p.Captured)
	if m.decoder != nil {
		m.decoder.put(p)
	}
	m.received.frames++
	if p.Key {
		m.received.size = vp8.KeySize(p.Data)
	}
	if c.recorder != nil && !c.recorder.picture(m.id, m.info.Load().Name, p, &a.keys) {
		m.receiver.RefreshKey()
	}
}

func (a *reassembler) sound(s media.CodedSound) {
	m := a.member
	if m.playout != nil {
		m.playout.PutSound(s)
	}
	if r := m.call.recorder; r != nil {
		r.sound(m.id, m.info.Load().Name, s)
	}
}
