package ratecontrol

import (
	"slices"
	"time"
)

// unlikeLevels apart, one picture has over twice the pixels of the other, which is worth an encoder.
const unlikeLevels = 2

// Room is admission's word on a further encoder.
type Room int

// The answers.
const (
	RoomUnknown Room = iota
	NoRoom
	SomeRoom
)

// WantsOwnSize reports whether the seat would leave the group for the size of its picture, if there were Room.
func (s *Seat) WantsOwnSize() bool { return s.Shared && !s.misfit.since.IsZero() }

// agreeOnSize serves the largest picture that a member shows. One whose size is unlike the usual leaves if there is room,
// and at once if it is the larger. Such an outsider joins only when the processor is short.
func (g *Group) agreeOnSize(now time.Time) {
	// A newcomer has not yet had the time to say.
	undecided := func(s *Seat) bool { return s.Shared && s.Shown == 0 && !s.settled(now) }
	g.levels = g.levels[:0]
	for _, seats := range [][]*Seat{g.members, g.outsiders} {
		for _, s := range seats {
			if !undecided(s) {
				g.levels = append(g.levels, s.Shown)
			}
		}
		if len(g.members) > 0 {
			break
		}
	}
	if g.Shown = 0; len(g.levels) == 0 {
		return
	}
	slices.Sort(g.levels)
	usual := g.levels[len(g.levels)/2]
	unlike := func(s *Seat) bool { return max(s.Shown-usual, usual-s.Shown) >= unlikeLevels }
	g.Shown = usual
	for _, s := range g.members {
		wait := unlikeFor
		if s.Shown < usual {
			wait = 0
		}
		switch due := s.misfit.lasted(now, unlike(s) && !undecided(s), wait); {
		case due && s.Room == SomeRoom:
			s.Shared, s.spell, s.misfit = false, spell{}, spell{}
		case undecided(s) || due && s.Room == RoomUnknown:
		default:
			g.Shown = min(g.Shown, s.Shown)
		}
	}
	g.members = slices.DeleteFunc(g.members, func(s *Seat) bool { return !s.Shared })
	g.outsiders = slices.DeleteFunc(g.outsiders, func(s *Seat) bool {
		stays := unlike(s) && s.Room != NoRoom
		if stays {
			s.spell = spell{}
		}
		return stays
	})
}
