package send

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
	"github.com/confer-rtc/confer/rbe"
)

// videoTrack is one peer's scale, encode and packetize. Scale is the source, and the others inherit
// its deadline. One frame is in the chain at a time.
type videoTrack struct {
	peer        *Peer
	reservation admission.Video
	newest      *rbe.Buffer[*media.Frame]

	scalePort     *rbe.Port[struct{}]
	encodePort    *rbe.Port[*media.Frame]
	packetizePort *rbe.Port[codedFrame]

	pool     media.Pool
	encoders encoders
}

// codedFrame is valid until the track's next encode.
type codedFrame struct {
	data     []byte
	key      bool
	captured time.Time
	sender   *stream.Sender // whose receiver has its references
}

func newVideoTrack(p *Peer) *videoTrack {
	v := &videoTrack{
		peer:          p,
		newest:        rbe.NewBuffer(1, (*media.Frame).Release),
		scalePort:     rbe.NewPort[struct{}](nil),
		encodePort:    rbe.NewPort((*media.Frame).Release),
		packetizePort: rbe.NewPort[codedFrame](nil),
	}
	v.reservation.Specs, v.reservation.Overflow = v.specs, v.overflow
	return v
}

func (v *videoTrack) specs(rate rbe.Rate, costs []time.Duration, adapt func(rbe.Advice)) []rbe.Spec {
	name := v.peer.name
	return []rbe.Spec{
		rbe.Source[struct{}]{Name: name("scale"), Port: v.scalePort, Program: v.scale, Emits: []rbe.Outlet{v.encodePort}, Rate: rate, Cost: costs[0], Adapt: adapt},
		rbe.Internal[*media.Frame]{Name: name("encode"), Port: v.encodePort, Program: v.encode, Emits: []rbe.Outlet{v.packetizePort}, Cost: costs[1]},
		rbe.Internal[codedFrame]{Name: name("packetize"), Port: v.packetizePort, Program: v.packetize, Cost: costs[2]},
	}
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
	v.reservation.Wish(now, target.FPS, target.Size)
}

// offer is where frames are skipped: before any work is spent on them for this peer.
func (v *videoTrack) offer(now time.Time, picture delivery, f ratecontrol.Feed) {
	p := v.peer
	p.mu.Lock()
	if p.sender == nil || !p.terms.Video.Send {
		p.mu.Unlock()
		return
	}
	take := p.control.Offer(now, picture.frame.Captured, f, v.reservation.Allowed())
	target := p.control.Target()
	p.mu.Unlock()
	if take {
		v.newest.Replace(picture.frame.Hold())
		v.scalePort.PostAt(picture.at, struct{}{})
	}
	v.reservation.Wish(now, target.FPS, target.Size)
}
