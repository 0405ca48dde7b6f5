package pipeline

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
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
	member *member
	buffer *rbe.Buffer[duePicture]
	port   *rbe.Port[struct{}]
	alarm  *alarm
	next   duePicture // taken from the buffer and not yet due
}

func newPresenter(m *member) *presenter {
	p := &presenter{member: m, port: rbe.NewPort[struct{}](nil), buffer: rbe.NewBuffer(heldPictures, func(d duePicture) { d.frame.Release() })}
	p.alarm = newAlarm(func() { p.port.Post(struct{}{}) })
	return p
}

func (p *presenter) reservation() *reservation {
	r := &reservation{rate: frameRate(defaultMode.FPS), costs: []time.Duration{leastCost}, followsTraffic: true}
	r.specs = func() []rbe.Spec {
		return []rbe.Spec{rbe.Source[struct{}]{
			Name: p.member.name("present"), Port: p.port, Program: p.present,
			Rate: r.rate, Cost: r.costs[0], Queue: heldPictures, Adapt: p.member.call.admission.advised(r),
		}}
	}
	return r
}

// put takes a picture from decode. Its event counts from the picture's arrival, so that it runs
// before the next decode does.
func (p *presenter) put(now time.Time, picture *media.Frame, arrived time.Time) {
	due := now
	if sound := p.member.playout; sound != nil {
		due = sound.PictureDue(picture.Captured, now)
	}
	p.buffer.Replace(duePicture{picture, due})
	p.port.PostAt(arrived, struct{}{})
}

func (p *presenter) present(event *rbe.Event, _ struct{}) {
	c, now := p.member.call, event.Now()
	for {
		if p.next.frame == nil {
			var ok bool
			if p.next, _, ok = p.buffer.Take(); !ok {
				return
			}
		}
		if p.next.due.After(now) {
			p.alarm.set(now, p.next.due)
			return
		}
		c.trace(Presented, p.next.frame.Captured)
		c.screen.Show(p.member.id, p.next.frame)
		p.next.frame = nil
	}
}
