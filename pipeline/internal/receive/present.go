package receive

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

// heldPictures bounds the pictures that wait for their sound. The oldest gives way.
const heldPictures = 12

type duePicture struct {
	frame *media.Frame
	due   time.Time
}

// presenter is one peer's present stage. It shows a picture the moment that lip sync allows, which
// is at once unless the sound is very late.
type presenter struct {
	peer   *Peer
	buffer *rbe.Buffer[duePicture]
	port   *rbe.Port[struct{}]
	alarm  *stage.Alarm
	next   duePicture // taken from the buffer and not yet due
}

func newPresenter(peer *Peer) *presenter {
	p := &presenter{peer: peer, port: rbe.NewPort[struct{}](nil), buffer: rbe.NewBuffer(heldPictures, func(d duePicture) { d.frame.Release() })}
	p.alarm = stage.NewAlarm(func() { p.port.Post(struct{}{}) })
	return p
}

func (p *presenter) reservation() *admission.Reservation {
	return &admission.Reservation{
		Rate: admission.FrameRate(firstFPS), Costs: []time.Duration{admission.LeastCost}, FollowsTraffic: true,
		Specs: func(rate rbe.Rate, costs []time.Duration, adapt func(rbe.Advice)) []rbe.Spec {
			return []rbe.Spec{rbe.Source[struct{}]{
				Name: p.peer.name("present"), Port: p.port, Program: p.present, Rate: rate, Cost: costs[0], Queue: heldPictures, Adapt: adapt,
			}}
		},
	}
}

// put takes a picture from decode. Its event counts from the picture's arrival, so that it runs
// before the next decode does.
func (p *presenter) put(now time.Time, picture *media.Frame, arrived time.Time) {
	due := now
	if sound := p.peer.playout; sound != nil {
		due = sound.PictureDue(picture.Captured, now)
	}
	p.buffer.Replace(duePicture{picture, due})
	p.port.PostAt(arrived, struct{}{})
}

func (p *presenter) present(event *rbe.Event, _ struct{}) {
	o, now := &p.peer.options, event.Now()
	for {
		if p.next.frame == nil {
			var ok bool
			if p.next, _, ok = p.buffer.Take(); !ok {
				return
			}
		}
		if p.next.due.After(now) {
			p.alarm.Set(now, p.next.due)
			return
		}
		o.Events.Trace(stage.Presented, p.next.frame.Captured)
		o.Show(p.next.frame)
		p.next.frame = nil
	}
}
