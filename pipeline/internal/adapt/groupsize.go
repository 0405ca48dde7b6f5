package adapt

import (
	"slices"
	"time"
)

// At unlikeSteps apart one size has over twice the pixels of the other, which is worth a further encoder.
const unlikeSteps = 2

// Room is admission's answer to whether a further encoder would fit.
type Room int

// The answers.
const (
	RoomUnknown Room = iota
	NoRoom
	SomeRoom
)

// WantsOwnSize reports whether the peer would leave the group for the sake of its size, if there were Room.
func (p *Peer) WantsOwnSize() bool { return p.Shared && !p.misfit.since.IsZero() }

// agreeOnSize picks the largest size that a member shows. A member far from the median size leaves if there is room,
// and at once if it needs a larger one. An outsider far from it joins only when the processor is short.
func (g *Group) agreeOnSize(now time.Time) {
	// A newcomer may not yet have said how large it shows the video.
	undecided := func(p *Peer) bool { return p.Shared && p.Shown == 0 && !p.settled(now) }
	g.steps = g.steps[:0]
	for _, peers := range [][]*Peer{g.members, g.outsiders} {
		for _, p := range peers {
			if !undecided(p) {
				g.steps = append(g.steps, p.Shown)
			}
		}
		if len(g.members) > 0 {
			break
		}
	}
	if g.Shown = 0; len(g.steps) == 0 {
		return
	}
	slices.Sort(g.steps)
	usual := g.steps[len(g.steps)/2]
	unlike := func(p *Peer) bool { return max(p.Shown-usual, usual-p.Shown) >= unlikeSteps }
	g.Shown = usual
	for _, p := range g.members {
		wait := unlikeFor
		if p.Shown < usual {
			wait = 0
		}
		switch due := p.misfit.Elapsed(now, unlike(p) && !undecided(p), wait); {
		case due && p.Room == SomeRoom:
			p.Shared, p.move, p.misfit = false, HoldDown{}, HoldDown{}
		case undecided(p) || due && p.Room == RoomUnknown:
		default:
			g.Shown = min(g.Shown, p.Shown)
		}
	}
	g.members = slices.DeleteFunc(g.members, func(p *Peer) bool { return !p.Shared })
	g.outsiders = slices.DeleteFunc(g.outsiders, func(p *Peer) bool {
		stays := unlike(p) && p.Room != NoRoom
		if stays {
			p.move = HoldDown{}
		}
		return stays
	})
}
