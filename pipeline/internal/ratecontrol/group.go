package ratecontrol

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

const (
	// A peer stays in the group while its rate is within these factors of the median, and an outsider
	// must come within the narrower pair.
	slowestMember, fastestMember = 0.85, 1.4
	slowestJoiner, fastestJoiner = 0.92, 1.25
	// probation is how long a newcomer's rate, which is still being found, counts for nothing.
	probation = 3 * time.Second

	// A cause to leave must last this long. The first lets an outage reach all the members.
	behindFor = 200 * time.Millisecond
	unlikeFor = 3 * time.Second
	aloneFor  = 20 * time.Second
	// One who is behind again within relapse leaves, whatever the others do.
	relapse = 5 * time.Second
	// Joining costs every member a keyframe, so it waits for joinAfter. One who has left waits for
	// rejoinAfter, and twice as long each time, up to longestAbsence.
	joinAfter      = 2 * time.Second
	rejoinAfter    = 10 * time.Second
	longestAbsence = 2 * time.Minute
)

// Path is what decides whether a peer shares an encoder.
type Path struct {
	// Rate is what is left for pictures, and zero for a peer that takes none.
	Rate    media.Bitrate
	Stalled bool
	// FewPackets means that packets run out before bits, which only its own encoder allows for.
	FewPackets bool
	// Scaled means that its frame rate has given way, and Behind that it cannot go on without a keyframe.
	Scaled, Behind bool
	// WantsKey is true also for a newcomer.
	WantsKey bool
	// Form has the codec and the profile that serve it best. Unless it Insists, VP8 will do too.
	Form    codec.Form
	Insists bool
	Screen  stream.Need
}

func (p Path) fits(form codec.Form) bool {
	return p.Form.Codec == form.Codec || form.Codec == media.VP8 && !p.Insists
}

// Seat is a peer's place in or outside the group that shares an encoder.
type Seat struct {
	Path
	Shared bool
	// Shown is as in Feed, and Room says whether an encoder of its own would be admitted.
	Shown int
	Room  Room

	misfit    spell // of being shown at a size unlike the rest
	wasBehind bool
	caughtUp  time.Time
	joined    time.Time
	spell     // of the present cause to move
	absence   time.Duration
}

func (s *Seat) settled(now time.Time) bool { return now.Sub(s.joined) >= probation }

// Group decides who shares the encoder: peers whose paths carry about the same rate.
type Group struct {
	// Rate is that of the slowest member who is like the rest, and zero if there is none.
	Rate media.Bitrate
	// WantsKey means that a member who is staying needs a keyframe.
	WantsKey bool
	// Stalled means that every member is.
	Stalled bool
	// Form is what the encoder is to make.
	Form codec.Form
	// Screen is the greatest need among the members.
	Screen stream.Need
	// Shown is the level of the member who shows the picture largest.
	Shown int

	// enough, unless zero, is the rate above which paths are alike. Estimates grow only with what is
	// sent, so there they differ by their history and not by their paths.
	enough media.Bitrate

	members, outsiders []*Seat
	rates              []media.Bitrate
	levels             []int
}

// counted is a rate as it is compared.
func (g *Group) counted(rate media.Bitrate) media.Bitrate {
	if g.enough == 0 || len(g.members) == 0 {
		return rate
	}
	return min(rate, g.enough)
}

// Update moves the seats by their latest Path. It is called for each frame.
func (g *Group) Update(now time.Time, seats []*Seat) {
	g.members, g.outsiders = g.members[:0], g.outsiders[:0]
	for _, s := range seats {
		switch {
		case s.Rate == 0:
		case !s.Shared:
			g.outsiders = append(g.outsiders, s)
		default:
			if s.joined.IsZero() {
				s.joined = now
			}
			g.members = append(g.members, s)
		}
	}
	g.agreeOnForm()
	g.agreeOnSize(now)
	g.Rate, g.WantsKey, g.Screen = 0, false, stream.NoNeed
	g.Stalled = !slices.ContainsFunc(g.members, func(s *Seat) bool { return !s.Stalled })
	median := g.counted(g.median(now))
	if first := slices.IndexFunc(g.rates, func(rate media.Bitrate) bool { return rate >= slowestMember*median }); len(g.members) > 0 {
		g.Rate = g.rates[first]
	}
	g.dismiss(now, median)
	g.welcome(now, median)
}

// agreeOnForm takes the codec that most members can have, or before there are any, most outsiders.
// Those who cannot have it leave at once, and do not join.
func (g *Group) agreeOnForm() {
	voters := g.members
	if len(voters) == 0 {
		voters = g.outsiders
	}
	var wantVP8, insist int
	g.Form = codec.Form{Codec: media.H264, Profile: codec.High, Layered: true}
	for _, s := range voters {
		if s.Form.Codec == media.VP8 {
			wantVP8++
			continue
		}
		if g.Form.Profile = min(g.Form.Profile, s.Form.Profile); s.Insists {
			insist++
		}
	}
	if wantVP8 > 0 && wantVP8 >= insist {
		g.Form = codec.Form{Codec: media.VP8, Layered: true}
	}
	misfit := func(s *Seat) bool {
		fits := s.fits(g.Form)
		if !fits {
			s.Shared, s.spell = false, spell{}
		}
		return !fits
	}
	g.members, g.outsiders = slices.DeleteFunc(g.members, misfit), slices.DeleteFunc(g.outsiders, misfit)
}

// median leaves in rates, sorted, those that count: the settled members', or else all the members',
// or else the outsiders'. Of two it takes the faster, so that a slow peer cannot slow another.
func (g *Group) median(now time.Time) media.Bitrate {
	g.rates = g.rates[:0]
	for i, seats := range [][]*Seat{g.members, g.members, g.outsiders} {
		for _, s := range seats {
			if i > 0 || s.settled(now) {
				g.rates = append(g.rates, s.Rate)
			}
		}
		if len(g.rates) > 0 {
			slices.Sort(g.rates)
			return g.rates[len(g.rates)/2]
		}
	}
	return 0
}

func (g *Group) dismiss(now time.Time, median media.Bitrate) {
	behind, alone := 0, len(g.members) == 1
	for _, s := range g.members {
		if s.Behind {
			behind++
		}
	}
	// When most have fallen behind together the fault is this end's, and one keyframe serves them all.
	together := !alone && 2*behind > len(g.members)
	for _, s := range g.members {
		if s.wasBehind && !s.Behind {
			s.caughtUp = now
		}
		s.wasBehind = s.Behind
		cause, long := s.settled(now), unlikeFor
		switch {
		case s.Behind && now.Sub(s.caughtUp) < relapse:
			cause, long = true, 0
		case s.Behind && !together:
			cause, long = true, behindFor
		case alone && s.Scaled:
			long = behindFor
		case alone:
			long = aloneFor
		default:
			cause = cause && (s.FewPackets || s.Rate < slowestMember*median || g.counted(s.Rate) > fastestMember*median)
		}
		if s.lasted(now, cause && !s.Stalled, long) {
			s.Shared, s.since, s.absence = false, time.Time{}, min(max(2*s.absence, rejoinAfter), longestAbsence)
		}
		g.Screen = max(g.Screen, s.Screen)
		g.WantsKey = g.WantsKey || s.Shared && s.WantsKey && !s.Stalled && (together || !s.Behind)
	}
}

func (g *Group) welcome(now time.Time, median media.Bitrate) {
	// A group of newcomers has no rate of its own yet, and is about to get a keyframe anyway.
	founding := len(g.members) > 0 && !slices.ContainsFunc(g.members, func(s *Seat) bool { return s.settled(now) })
	ready := slices.DeleteFunc(g.outsiders, func(s *Seat) bool {
		alike, wait := s.Rate >= slowestJoiner*median && (founding || g.counted(s.Rate) <= fastestJoiner*median), s.absence
		if !founding {
			wait = max(wait, joinAfter)
		}
		return !s.lasted(now, alike && !s.FewPackets && !s.Scaled && !s.Behind && !s.Stalled, wait)
	})
	if len(ready)+len(g.members) >= 2 {
		for _, s := range ready {
			s.Shared, s.joined, s.since = true, now.Add(-probation), time.Time{}
		}
	}
}
