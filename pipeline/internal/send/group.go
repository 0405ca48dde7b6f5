package send

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
)

// group is the chain that peers on similar paths share.
type group struct {
	chain     *chain
	shownStep atomic.Int32 // a copy of the members', for admission

	// These belong to convert.
	members adapt.Group
	peers   []*adapt.Peer

	mu      sync.Mutex
	control *adapt.SharedEncoder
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
		g := &group{control: adapt.NewSharedEncoder(k.options.PreferDetail)}
		g.chain = newChain(k, g, func(process string) string { return process + " shared" })
		g.chain.reservation.StartsIdle = true
		if k.admission.Admit(admission.Request{Scalables: []*admission.Scalable{&g.chain.reservation}}) != nil {
			return false
		}
		k.group.Store(g)
	}
	return true
}

// offer settles who is in the group, and then whether the frame is encoded for them.
func (g *group) offer(now time.Time, taken delivery, in adapt.Input, tracks []*videoTrack) {
	g.peers = g.peers[:0]
	for _, v := range tracks {
		in.Shown = v.shown(in.Wishes.Size)
		v.member.Needs, v.member.Shown, v.member.Room = v.needs(now, in), in.Shown, adapt.RoomUnknown
		if in.Grant.Step > 0 {
			v.member.Room = adapt.NoRoom
		} else if v.member.WantsOwnSize() {
			v.member.Room = v.chain.reservation.Inquire(now)
		}
		g.peers = append(g.peers, &v.member)
	}
	if g.members.Update(now, g.peers); g.members.Path.Rate == 0 {
		g.chain.rest(now)
		return
	}
	g.shownStep.Store(int32(g.members.Shown))
	in.Grant.FPS = g.chain.reservation.Allowed()
	g.mu.Lock()
	take := g.control.Offer(now, taken.frame.Captured, in, &g.members)
	plan := g.control.Plan
	g.mu.Unlock()
	g.chain.offer(now, taken, take, plan)
}

func (g *group) shown(media.Size) (step int) { return int(g.shownStep.Load()) }

func (g *group) plan(now time.Time, size media.Size, encoder codec.Encoder) codec.Plan {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.control.PlanFrame(now, size, encoder)
}
