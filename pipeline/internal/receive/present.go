package receive

import (
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

// heldFrames bounds the frames that wait for their time. The oldest is dropped.
const heldFrames = 12

type dueFrame struct {
	frame *media.Frame
	due   time.Time
}

// presenter is one track's present stage, which inherits decode's deadline. It shows a frame the
// moment that lip sync allows, which is at once unless it is smoothed or the audio is very late. Frames that must
// wait are shown by a source of their own.
type presenter struct {
	track    *videoTrack
	decoded  *rbe.Port[*media.Frame]
	due      *rbe.Port[struct{}]
	smoother smoother

	mu    sync.Mutex
	held  *rbe.Buffer[dueFrame]
	next  dueFrame // taken from the buffer and not yet due
	alarm *stage.Alarm
}

func newPresenter(v *videoTrack) *presenter {
	p := &presenter{
		track: v, decoded: rbe.NewPort((*media.Frame).Release), due: rbe.NewPort[struct{}](nil),
		held: rbe.NewBuffer(heldFrames, func(d dueFrame) { d.frame.Release() }),
	}
	p.alarm = stage.NewAlarm(func() { p.due.Post(struct{}{}) })
	return p
}

func (p *presenter) reservation() *admission.Reservation {
	return &admission.Reservation{
		Rate: admission.FrameRate(firstFPS), Costs: []time.Duration{admission.LeastCost}, ForTraffic: admission.FrameRate,
		Specs: admission.Single(rbe.Source[struct{}]{Name: p.track.name("present held"), Port: p.due, Program: p.showDue, Queue: heldFrames}),
	}
}

func (p *presenter) present(event *rbe.Event, frame *media.Frame) {
	due := event.Now()
	if p.track.Smooth {
		due = p.smoother.due(frame.Captured, due)
	}
	if audio := p.track.peer.audios[0].playout; audio != nil {
		due = audio.VideoDue(frame.Captured, due)
	}
	p.held.Replace(dueFrame{frame, due})
	p.showDue(event, struct{}{})
}

func (p *presenter) showDue(event *rbe.Event, _ struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	o, now := &p.track.peer.options, event.Now()
	for {
		if p.next.frame == nil {
			var ok bool
			if p.next, _, ok = p.held.Take(); !ok {
				return
			}
		}
		if p.next.due.After(now) {
			p.alarm.Set(now, p.next.due)
			return
		}
		o.Events.Trace(stage.Presented, p.next.frame.Captured)
		p.track.Show(p.next.frame)
		p.next.frame = nil
	}
}
