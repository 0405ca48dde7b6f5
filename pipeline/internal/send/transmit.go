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

// transmitter is the state of one peer's transmit stage. Its events are the network's: RTCP (TWCC, NACK, PLI), which
// may open the congestion window, and the pacer's alarm. A put into the send buffer also wakes it.
type transmitter struct {
	port  *rbe.Port[*stage.Packet] // nil is a wake-up
	woken atomic.Bool
	alarm *stage.Alarm
}

func (t *transmitter) prepareTransmit() {
	t.port = rbe.NewPort(func(packet *stage.Packet) {
		t.woken.Store(false)
		packet.Recycle()
	})
	t.alarm = stage.NewAlarm(t.Wake)
}

// Wake follows a put into a send buffer.
func (t *transmitter) Wake() {
	if !t.woken.Swap(true) {
		t.port.Post(nil)
	}
}

// PutRTCP takes a packet from the connection's goroutines.
func (t *transmitter) PutRTCP(packet *stage.Packet) { t.port.Post(packet) }

func (p *Peer) transmitReservation() *admission.Reservation {
	return &admission.Reservation{
		Rate: admission.PacketRate(200), Costs: []time.Duration{admission.ShortCost}, Short: true, ForTraffic: admission.PacketRate,
		Specs: admission.Single(rbe.Source[*stage.Packet]{Name: stage.Name("transmit", p.options.ID), Port: p.port, Program: p.transmit, Queue: feedbackQueue}),
	}
}

func (p *Peer) transmit(event *rbe.Event, packet *stage.Packet) {
	var feedback []rtcp.Packet
	if packet == nil {
		p.woken.Store(false)
	} else {
		defer packet.Recycle()
		feedback, _ = rtcp.Unmarshal(packet.Data) // malformed feedback is no feedback
		p.options.RTCP(feedback, packet.Arrived)
	}
	p.Lock()
	outbox := p.outbox
	if outbox == nil {
		p.Unlock()
		return
	}
	now := event.Now()
	if packet != nil {
		p.sender.Feedback(now, feedback)
		p.rtt.Store(int64(p.sender.RTT()))
		if p.screen != nil {
			p.screen.Feedback()
		}
	}
	p.alarm.Set(now, p.sender.Transmit(now))
	p.Unlock()
	outbox.Flush()
}
