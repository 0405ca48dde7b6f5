package send

import (
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
)

// videoTrack is one peer's pictures. They come from its own chain, or while that rests from the group's.
type videoTrack struct {
	peer    *Peer
	chain   *chain
	seat    ratecontrol.Seat        // belongs to convert
	shared  atomic.Bool             // a copy of the seat's, for the other lanes
	planned *ratecontrol.Controller // of the connection that the frame in the chain is for
}

// newVideoTrack starts a newcomer in the group if there is already someone to share with.
func newVideoTrack(p *Peer) *videoTrack {
	v := &videoTrack{peer: p}
	v.seat.Shared = p.options.Camera.startGroup()
	v.shared.Store(v.seat.Shared)
	v.chain = newChain(p.options.Camera, v, p.name)
	v.chain.reservation.Overflow, v.chain.reservation.StartsIdle = v.overflow, v.seat.Shared
	return v
}

// overflow is the rate-adaptation callback: the one way from a slow path to a lower frame rate.
func (v *videoTrack) overflow() {
	p, now := v.peer, time.Now()
	if p.options.NoScaling {
		return
	}
	p.mu.Lock()
	p.control.Overflow(now)
	target := p.control.Target()
	p.mu.Unlock()
	if !v.shared.Load() {
		v.chain.reservation.Wish(now, target.FPS, target.Size)
	}
}

// path is zero while the peer takes no pictures.
func (v *videoTrack) path(now time.Time) ratecontrol.Path {
	p := v.peer
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.terms.Video.Send {
		return ratecontrol.Path{}
	}
	return p.control.Path(now)
}

// offer is where frames are skipped: before any work is spent on them for this peer.
func (v *videoTrack) offer(now time.Time, picture delivery, f ratecontrol.Feed) {
	p := v.peer
	v.shared.Store(v.seat.Shared)
	p.mu.Lock()
	switch {
	case !p.terms.Video.Send:
		p.mu.Unlock()
	case v.seat.Shared && !p.control.HasOwnStream():
		p.mu.Unlock()
		v.chain.rest(now)
	default:
		take := p.control.Offer(now, picture.frame.Captured, f, v.chain.reservation.Allowed())
		target := p.control.Target()
		p.mu.Unlock()
		v.chain.offer(now, picture, take, target)
	}
}

func (v *videoTrack) plan(now time.Time, size media.Size, encoder codec.Encoder) codec.Plan {
	p := v.peer
	p.mu.Lock()
	defer p.mu.Unlock()
	v.planned = p.control
	past := p.control.Past(now)
	return codec.Plan{Quantizer: p.control.Quantizer(size, encoder.NeedsKey(size, past)), Past: past}
}

func (v *videoTrack) put(now time.Time, coded ratecontrol.Coded) {
	p := v.peer
	p.mu.Lock()
	if v.planned == p.control {
		p.control.Put(now, coded)
	}
	p.mu.Unlock()
	p.transmitter.wake()
}

// putShared takes a frame of the group, if the peer is in it.
func (v *videoTrack) putShared(now time.Time, coded ratecontrol.Coded, target ratecontrol.Target) {
	p := v.peer
	p.mu.Lock()
	member := v.shared.Load() && p.terms.Video.Send
	if member {
		p.control.PutShared(now, coded, target)
	}
	p.mu.Unlock()
	if member {
		p.transmitter.wake()
	}
}

// reserved is the frame rate admitted for the chain that serves the peer.
func (v *videoTrack) reserved() float64 {
	if v.shared.Load() {
		return v.peer.options.Camera.group.Load().chain.reservation.Reserved()
	}
	return v.chain.reservation.Reserved()
}
