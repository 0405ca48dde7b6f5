package send

import (
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
)

// videoTrack is one source's pictures for one peer. They come from its own chain, or while that rests from the group's.
type videoTrack struct {
	peer    *Peer
	source  *Camera
	place   int
	chain   *chain
	seat    ratecontrol.Seat        // belongs to convert
	native  bool                    // belongs to convert: it makes do with the camera's own stream
	shared  atomic.Bool             // a copy of the seat's, for the other lanes
	planned *ratecontrol.Controller // of the connection that the frame in the chain is for

	// control is nil while the peer does not take the track. The peer's lock guards it.
	control *ratecontrol.Controller
}

// newVideoTrack starts a newcomer in the group if there is already someone to share with.
func newVideoTrack(p *Peer, source *Camera, place int) *videoTrack {
	v := &videoTrack{peer: p, source: source, place: place}
	v.seat.Shared = source.startGroup()
	v.shared.Store(v.seat.Shared)
	v.chain = newChain(source, v, func(process string) string { return stage.TrackName(process, p.options.ID, place) })
	v.chain.reservation.Feed = func() ratecontrol.Feed { return v.asShown(source.feed()) }
	v.chain.reservation.Overflow, v.chain.reservation.StartsIdle = v.overflow, v.seat.Shared
	return v
}

// asShown adds the size at which the peer shows the picture.
func (v *videoTrack) asShown(f ratecontrol.Feed) ratecontrol.Feed {
	if shown := v.peer.options.Shown; shown != nil {
		f.Shown = ratecontrol.Covering(f.Size, shown())
	}
	return f
}

// connect takes the track's place in a new connection, under the peer's lock.
func (v *videoTrack) connect(sender *stream.Sender, now time.Time) {
	track := sender.Video(v.place)
	if v.control = nil; track == nil || !track.Agreed() {
		return
	}
	o, control := &v.peer.options, ratecontrol.New(track, v.source.options.PreferDetail, now)
	v.control, control.KeyInterval = control, o.KeyInterval
	track.ReportOverflow(v.chain.reservation.Source())
	track.Left = func(picture media.CodedPicture) {
		o.Events.Trace(stage.Transmitted, picture.Captured)
		if v.place == 0 && o.PictureLeft(picture) {
			control.ForceKey()
		}
	}
}

// overflow is the rate-adaptation callback: the one way from a slow path to a lower frame rate.
func (v *videoTrack) overflow() {
	p, now := v.peer, time.Now()
	if p.options.NoScaling {
		return
	}
	var target ratecontrol.Target
	p.mu.Lock()
	if v.control != nil {
		v.control.Overflow(now)
		target = v.control.Target()
	}
	p.mu.Unlock()
	if !v.shared.Load() {
		v.chain.reservation.Wish(now, target.FPS, target.Size)
	}
}

// pass takes a frame of the camera's own stream, and reports whether the peer needs it decoded.
func (v *videoTrack) pass(now time.Time, coded ratecontrol.Coded, n ratecontrol.Native) (recode bool) {
	p := v.peer
	p.mu.Lock()
	recode = v.control != nil && v.control.Pass(now, coded, n)
	passing := v.control != nil && v.control.Passing()
	p.mu.Unlock()
	if passing {
		p.transmitter.wake()
	}
	if v.native = !recode; v.native {
		v.chain.rest(now)
	}
	return recode
}

// stopPassing is for a frame that is withheld from pass, or is not for it.
func (v *videoTrack) stopPassing() {
	if v.native {
		p := v.peer
		p.mu.Lock()
		defer p.mu.Unlock()
		if v.native = false; v.control != nil {
			v.control.StopPassing()
		}
	}
}

// path is zero while the peer takes no pictures from this end's encoders.
func (v *videoTrack) path(now time.Time, f ratecontrol.Feed) ratecontrol.Path {
	p := v.peer
	p.mu.Lock()
	defer p.mu.Unlock()
	if v.control == nil || v.native {
		return ratecontrol.Path{}
	}
	return v.control.Path(now, f)
}

// offer is where frames are skipped: before any work is spent on them for this peer.
func (v *videoTrack) offer(now time.Time, picture delivery, f ratecontrol.Feed) {
	p := v.peer
	v.shared.Store(v.seat.Shared)
	p.mu.Lock()
	switch {
	case v.control == nil || v.native:
		p.mu.Unlock()
	case v.seat.Shared && !v.control.HasOwnStream():
		p.mu.Unlock()
		v.chain.rest(now)
	default:
		take := v.control.Offer(now, picture.frame.Captured, v.asShown(f), v.chain.reservation.Allowed())
		target := v.control.Target()
		p.mu.Unlock()
		v.chain.offer(now, picture, take, target)
	}
}

func (v *videoTrack) plan(now time.Time, size media.Size, encoder codec.Encoder) codec.Plan {
	p := v.peer
	p.mu.Lock()
	defer p.mu.Unlock()
	if v.planned = v.control; v.control == nil {
		return codec.Plan{Quantizer: codec.Coarsest} // put will drop it
	}
	return v.control.Plan(now, size, encoder)
}

func (v *videoTrack) put(now time.Time, coded ratecontrol.Coded) {
	p := v.peer
	p.mu.Lock()
	if v.planned == v.control && v.control != nil {
		v.control.Put(now, coded)
	}
	p.mu.Unlock()
	p.transmitter.wake()
}

// putShared takes a frame of the group, if the peer is in it.
func (v *videoTrack) putShared(now time.Time, coded ratecontrol.Coded, target ratecontrol.Target) {
	p := v.peer
	p.mu.Lock()
	member := v.shared.Load() && v.control != nil
	if member {
		v.control.PutShared(now, coded, target)
	}
	p.mu.Unlock()
	if member {
		p.transmitter.wake()
	}
}

// reserved is the frame rate admitted for the chain that serves the peer.
func (v *videoTrack) reserved() float64 {
	if v.shared.Load() {
		return v.source.group.Load().chain.reservation.Reserved()
	}
	return v.chain.reservation.Reserved()
}
