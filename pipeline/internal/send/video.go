package send

import (
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/pipeline/internal/sendqueue"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
)

// videoTrack is one camera's video for one peer. It comes from the track's own chain, the group's, or by passthrough.
type videoTrack struct {
	peer        *Peer
	source      *Camera
	place       int
	chain       *chain
	member      adapt.Peer       // belongs to convert
	passthrough bool             // belongs to convert: the peer needs no encoder, because of passthrough
	shared      atomic.Bool      // a copy of member.Shared, for the other lanes
	planned     *sendqueue.Queue // of the connection that the frame in the chain is for

	// These are nil while the peer does not take the track. The peer's lock guards them.
	stream *stream.VideoSender
	queue  *sendqueue.Queue
}

// newVideoTrack starts a newcomer in the group if there is already someone to share with.
func newVideoTrack(p *Peer, source *Camera, place int) *videoTrack {
	v := &videoTrack{peer: p, source: source, place: place}
	v.member.Shared = source.startGroup()
	v.shared.Store(v.member.Shared)
	v.chain = newChain(source, v, func(process string) string { return stage.TrackName(process, p.options.ID, place) })
	v.chain.reservation.Overflow, v.chain.reservation.StartsIdle = v.overflow, v.member.Shared
	return v
}

func (v *videoTrack) shown(full media.Size) (step int) {
	if box := v.peer.options.Shown; box != nil {
		step = adapt.Covering(full, box())
	}
	return step
}

// connect takes the track's place in a new connection, under the peer's lock.
func (v *videoTrack) connect(sender *stream.Sender, now time.Time) {
	track := sender.Video(v.place)
	if v.stream, v.queue = track, nil; track == nil {
		return
	}
	o, queue := &v.peer.options, sendqueue.New(track, v.source.options.PreferDetail, now)
	v.queue, queue.KeyInterval = queue, o.KeyInterval
	track.ReportOverflow(v.chain.reservation.Source())
	track.Left = func(frame media.EncodedFrame) {
		o.Events.Trace(stage.Transmitted, frame.Captured)
		if v.place == 0 && o.VideoSent(frame) {
			queue.ForceKey()
		}
	}
}

// overflow is the rate-adaptation callback: the one way from a slow path to a lower frame rate.
func (v *videoTrack) overflow() {
	p, now := v.peer, time.Now()
	if p.options.NoScaling {
		return
	}
	var plan adapt.Plan
	p.Lock()
	if v.queue != nil {
		v.queue.Overflow(now)
		plan = v.queue.Plan
	}
	p.Unlock()
	if !v.shared.Load() {
		v.chain.reservation.Wish(now, plan.WantedFPS, plan.Size.Pixels())
	}
}

// stopPassthrough is for a frame that does not go through packetizeCamera.
func (v *videoTrack) stopPassthrough() {
	if v.passthrough {
		p := v.peer
		p.Lock()
		defer p.Unlock()
		if v.passthrough = false; v.queue != nil {
			v.queue.StopPassthrough()
		}
	}
}

// needs is zero while the peer takes no frames from this end's encoders.
func (v *videoTrack) needs(now time.Time, in adapt.Input) adapt.Needs {
	p := v.peer
	p.Lock()
	defer p.Unlock()
	if v.queue == nil || v.passthrough {
		return adapt.Needs{}
	}
	return v.queue.Needs(now, in)
}

// offer is where frames are skipped: before any work is spent on them for this peer.
func (v *videoTrack) offer(now time.Time, taken delivery, in adapt.Input) {
	p := v.peer
	v.shared.Store(v.member.Shared)
	p.Lock()
	switch {
	case v.queue == nil || v.passthrough:
		p.Unlock()
	case v.member.Shared && !v.queue.HasOwnStream():
		p.Unlock()
		v.chain.rest(now)
	default:
		in.Shown, in.Grant.FPS = v.shown(in.Wishes.Size), v.chain.reservation.Allowed()
		take := v.queue.Offer(now, taken.frame.Captured, in)
		plan := v.queue.Plan
		p.Unlock()
		v.chain.offer(now, taken, take, plan)
	}
}

func (v *videoTrack) plan(now time.Time, size media.Size, encoder codec.Encoder) codec.Plan {
	p := v.peer
	p.Lock()
	defer p.Unlock()
	if v.planned = v.queue; v.queue == nil {
		return codec.Plan{Quantizer: codec.Coarsest} // packetize will drop it
	}
	return v.queue.PlanFrame(now, size, encoder)
}

// reserved is the frame rate admitted for the chain that serves the peer.
func (v *videoTrack) reserved() float64 {
	if v.shared.Load() {
		return v.source.group.Load().chain.reservation.Reserved()
	}
	return v.chain.reservation.Reserved()
}
