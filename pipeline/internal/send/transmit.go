package send

import (
	"sync/atomic"
	"time"

	"github.com/pion/rtcp"

	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

// feedbackQueue is how many RTCP packets may wait. One that is dropped is made up for by the next.
const feedbackQueue = 64

// transmitter is one peer's transmit stage. Its events are the network's: RTCP (TWCC, NACK, PLI), which may open the
// congestion window, and the pacer's alarm. A put into the send buffer also wakes it.
type transmitter struct {
	peer  *Peer
	port  *rbe.Port[*stage.Packet] // nil is a wake-up
	woken atomic.Bool
	alarm *stage.Alarm
}

func newTransmitter(p *Peer) *transmitter {
	t := &transmitter{peer: p}
	t.port = rbe.NewPort(func(packet *stage.Packet) {
		t.woken.Store(false)
		packet.Recycle()
	})
	t.alarm = stage.NewAlarm(t.wake)
	return t
}

func (t *transmitter) reservation() *admission.Reservation {
	return &admission.Reservation{
		Rate: admission.PacketRate(200), Costs: []time.Duration{admission.ShortCost}, Short: true, ForTraffic: admission.PacketRate,
		Specs: admission.Single(rbe.Source[*stage.Packet]{Name: stage.Name("transmit", t.peer.options.ID), Port: t.port, Program: t.transmit, Queue: feedbackQueue}),
	}
}

func (t *transmitter) wake() {
	if !t.woken.Swap(true) {
		t.port.Post(nil)
	}
}

func (t *transmitter) transmit(event *rbe.Event, packet *stage.Packet) {
	p := t.peer
	var feedback []rtcp.Packet
	if packet == nil {
		t.woken.Store(false)
	} else {
		defer packet.Recycle()
		feedback, _ = rtcp.Unmarshal(packet.Data) // malformed feedback is no feedback
		p.options.RTCP(feedback, packet.Arrived)
	}
	p.mu.Lock()
	outbox := p.outbox
	if outbox == nil {
		p.mu.Unlock()
		return
	}
	now := event.Now()
	if packet != nil {
		p.sender.Feedback(now, feedback)
		p.roundTrip.Store(int64(p.sender.RoundTrip()))
		if p.screen != nil {
			p.screen.heard()
		}
	}
	t.alarm.Set(now, p.sender.Transmit(now))
	p.mu.Unlock()
	outbox.Flush()
}
