package send

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
)

// group is the chain that peers on like paths share.
type group struct {
	chain *chain
	shown atomic.Int32 // a copy of the members', for admission

	// These belong to convert.
	members ratecontrol.Group
	seats   []*ratecontrol.Seat

	mu      sync.Mutex
	control *ratecontrol.Shared
}

// startGroup reports whether a newcomer has someone to share with, and a chain for that. The chain
// is admitted for the second peer, and lasts as long as the camera.
func (k *Camera) startGroup() bool {
	k.starting.Lock()
	defer k.starting.Unlock()
	if len(k.tracks.All()) == 0 {
		return false
	}
	if k.group.Load() == nil {
		g := &group{control: ratecontrol.NewShared(k.options.PreferDetail)}
		g.chain = newChain(k, g, func(process string) string { return process + " shared" })
		g.chain.reservation.StartsIdle = true
		g.chain.reservation.Feed = func() ratecontrol.Feed {
			f := k.feed()
			f.Shown = int(g.shown.Load())
			return f
		}
		if k.admission.Admit(admission.Request{Videos: []*admission.Video{&g.chain.reservation}}) != nil {
			return false
		}
		k.group.Store(g)
	}
	return true
}

// offer settles who is in the group, and then whether the frame is encoded for them.
func (g *group) offer(now time.Time, picture delivery, f ratecontrol.Feed, tracks []*videoTrack) {
	g.seats = g.seats[:0]
	for _, v := range tracks {
		own := v.asShown(f)
		v.seat.Path, v.seat.Shown, v.seat.Room = v.path(now, own), own.Shown, ratecontrol.RoomUnknown
		if f.Level > 0 {
			v.seat.Room = ratecontrol.NoRoom
		} else if v.seat.WantsOwnSize() {
			v.seat.Room = v.chain.reservation.Inquire(now)
		}
		g.seats = append(g.seats, &v.seat)
	}
	if g.members.Update(now, g.seats); g.members.Rate == 0 {
		g.chain.rest(now)
		return
	}
	f.Shown = g.members.Shown
	g.shown.Store(int32(f.Shown))
	g.mu.Lock()
	take := g.control.Offer(now, picture.frame.Captured, f, g.chain.reservation.Allowed(), &g.members)
	target := g.control.Target()
	g.mu.Unlock()
	g.chain.offer(now, picture, take, target)
}

func (g *group) plan(now time.Time, size media.Size, encoder codec.Encoder) codec.Plan {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.control.Plan(now, size, encoder)
}

func (g *group) put(now time.Time, coded ratecontrol.Coded) {
	g.mu.Lock()
	g.control.Encoded(now, coded)
	target := g.control.Target()
	g.mu.Unlock()
	for _, v := range g.chain.camera.tracks.All() {
		v.putShared(now, coded, target)
	}
}
