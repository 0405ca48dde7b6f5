package pipeline

import (
	"sync/atomic"
	"time"

	"github.com/pion/rtcp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/rbe"
)

// feedbackQueue is how many RTCP packets may wait. One that is dropped is made up for by the next.
const feedbackQueue = 64

// transmitter is one peer's transmit stage. Its events are the network's: feedback that opens the
// window, and the pacer's alarm. A put into the send buffer also wakes it.
type transmitter struct {
	member *member
	port   *rbe.Port[*packet] // nil is a wake-up
	woken  atomic.Bool
	alarm  *alarm
	keys   keyTrack
}

func newTransmitter(m *member) *transmitter {
	t := &transmitter{member: m}
	t.port = rbe.NewPort(func(p *packet) {
		t.woken.Store(false)
		p.recycle()
	})
	t.alarm = newAlarm(t.wake)
	return t
}

func (t *transmitter) reservation() *reservation {
	r := &reservation{rate: packetRate(200), short: true, costs: []time.Duration{shortCost}, followsTraffic: true}
	r.specs = func() []rbe.Spec {
		return []rbe.Spec{rbe.Source[*packet]{
			Name: t.member.name("transmit"), Port: t.port, Program: t.transmit,
			Rate: r.rate, Cost: r.costs[0], Queue: feedbackQueue, Adapt: t.member.call.admission.advised(r),
		}}
	}
	return r
}

func (t *transmitter) wake() {
	if !t.woken.Swap(true) {
		t.port.Post(nil)
	}
}

func (t *transmitter) transmit(event *rbe.Event, p *packet) {
	m := t.member
	var feedback []rtcp.Packet
	if p == nil {
		t.woken.Store(false)
	} else {
		defer p.recycle()
		feedback, _ = rtcp.Unmarshal(p.data) // malformed feedback is no feedback
		m.receiving.Lock()
		m.receiver.Control(feedback, p.arrived)
		m.receiving.Unlock()
	}
	m.sending.Lock()
	defer m.sending.Unlock()
	if m.sender == nil {
		return
	}
	now := event.Now()
	if p != nil {
		m.sender.Feedback(now, feedback)
		m.roundTrip.Store(int64(m.sender.RoundTrip()))
	}
	t.alarm.set(now, m.sender.Transmit(now))
}

func (t *transmitter) pictureLeft(p media.CodedPicture) {
	c := t.member.call
	c.trace(Transmitted, p.Captured)
	if c.recorder != nil && !c.recorder.ownPicture(t.member, p, &t.keys) {
		t.member.policy.forceKey = true
	}
}

func (t *transmitter) soundLeft(s media.CodedSound) {
	if c := t.member.call; c.recorder != nil && c.recorder.recordsSelfFrom(t.member) {
		c.recorder.sound(selfID, c.recorder.ownName(), s)
	}
}
