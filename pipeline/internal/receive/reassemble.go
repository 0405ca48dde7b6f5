package receive

import (
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

// packetQueue is how many packets may wait. One that is dropped is repaired like any other loss.
const packetQueue = 512

// reassembler is one peer's reassemble stage. Its events are packets, and its alarm for sending NACK, PLI and TWCC feedback.
type reassembler struct {
	peer  *Peer
	port  *rbe.Port[*stage.Packet] // nil is the alarm
	alarm *stage.Alarm
}

func newReassembler(p *Peer) *reassembler {
	r := &reassembler{peer: p, port: rbe.NewPort((*stage.Packet).Recycle)}
	r.alarm = stage.NewAlarm(func() { r.port.Post(nil) })
	return r
}

func (r *reassembler) reservation() *admission.Reservation {
	packets := 400.0 // a guess at 2.5 Mbit/s with audio
	if r.peer.options.Watcher {
		packets = 5
	}
	return &admission.Reservation{
		Rate: admission.BurstRate(packets), Costs: []time.Duration{2 * admission.LeastCost}, Short: true, ForTraffic: admission.BurstRate,
		Specs: admission.Single(rbe.Source[*stage.Packet]{Name: stage.Name("reassemble", r.peer.options.ID), Port: r.port, Program: r.reassemble, Queue: packetQueue}),
	}
}

func (r *reassembler) reassemble(event *rbe.Event, packet *stage.Packet) {
	defer packet.Recycle()
	p := r.peer
	p.mu.Lock()
	defer p.outbox.Flush()
	defer p.mu.Unlock()
	if packet != nil {
		p.receiver.Packet(packet.Data, packet.Arrived)
	}
	for _, v := range p.videos {
		if v.broken.Swap(false) && v.stream != nil {
			v.stream.NeedKey()
		}
	}
	now := event.Now()
	r.alarm.Set(now, p.receiver.Respond(now, p.options.RTT()))
}
