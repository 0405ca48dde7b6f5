package adapt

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
	// probation is how long a newcomer's bandwidth estimate is ignored, because it is still ramping up.
	probation = 3 * time.Second

	// A cause to leave must last this long. behindFor gives an outage at this end time to reach all members.
	behindFor = 200 * time.Millisecond
	unlikeFor = 3 * time.Second
	aloneFor  = 20 * time.Second
	// A member who falls behind again within relapse leaves, whatever the others do.
	relapse = 5 * time.Second
	// Joining costs every member a keyframe, so it waits for joinAfter. One who has left waits for
	// rejoinAfter, and twice as long each time, up to longestAbsence.
	joinAfter      = 2 * time.Second
	rejoinAfter    = 10 * time.Second
	longestAbsence = 2 * time.Minute
)

// Needs is what decides whether a peer can share an encoder.
type Needs struct {
	// Rate is what is left for video, and zero for a peer that takes none.
	Rate    media.Bitrate
	Stalled bool
	// FewPackets means that packets run out before bits, which only an encoder of its own can allow for.
	FewPackets bool
	// Scaled means that overflow has lowered its frame rate, and Behind that it cannot go on without a keyframe.
	Scaled, Behind bool
	// WantsKey is true also for a newcomer.
	WantsKey bool
	// Best has the codec and the profile that serve it best. VP8 will do too, unless it NeedsH264.
	Best      codec.Settings
	NeedsH264 bool
	Screen    stream.Need
}

// Needs leaves Behind and WantsKey to the caller, which knows what the peer has been sent.
func (s *State) Needs(in Input) Needs {
	rate, _ := VideoRate(in.Path.Status)
	best, needsH264 := s.chooseCodec(&in)
	return Needs{
		Rate: max(rate, pauseBelow), Stalled: in.Path.Stalled, FewPackets: in.Path.PacketLimit > 0,
		Scaled: s.overflowFPS > 0 || s.paused, Best: best, NeedsH264: needsH264, Screen: in.Path.Screen,
	}
}

// Peer is a peer in or outside the group that shares an encoder.
type Peer struct {
	Needs
	Shared bool
	// Shown is as in Input, and Room says whether an encoder of its own would be admitted.
	Shown int
	Room  Room

	misfit    HoldDown // for being shown at a size unlike the rest
	wasBehind bool
	caughtUp  time.Time
	joined    time.Time
	move      HoldDown // for the present cause to leave or join
	absence   time.Duration
}

func (p *Peer) settled(now time.Time) bool { return now.Sub(p.joined) >= probation }

// Group decides who shares the encoder: peers whose paths carry about the same rate.
type Group struct {
	// Path stands for all the members' paths. Its Rate is that of the slowest member who is like the rest, or zero if
	// there is none. It is Stalled if every member is, and takes only the codec that they agree on.
	Path Path
	// WantsKey means that a member who is staying needs a keyframe.
	WantsKey bool
	// Shown is the step of the member who shows the video largest.
	Shown int

	// enough, unless zero, is the rate above which paths are alike. Estimates grow only with what is
	// sent, so there they differ by their history and not by their paths.
	enough media.Bitrate

	members, outsiders []*Peer
	rates              []media.Bitrate
	steps              []int
}

// counted caps a rate at enough, for comparison with others.
func (g *Group) counted(rate media.Bitrate) media.Bitrate {
	if g.enough == 0 || len(g.members) == 0 {
		return rate
	}
	return min(rate, g.enough)
}

// Update moves peers in and out by their latest Needs. It is called for each frame.
func (g *Group) Update(now time.Time, peers []*Peer) {
	g.members, g.outsiders = g.members[:0], g.outsiders[:0]
	for _, p := range peers {
		switch {
		case p.Rate == 0:
		case !p.Shared:
			g.outsiders = append(g.outsiders, p)
		default:
			if p.joined.IsZero() {
				p.joined = now
			}
			g.members = append(g.members, p)
		}
	}
	g.Path, g.WantsKey = Path{}, false
	g.agreeOnCodec()
	g.agreeOnSize(now)
	g.Path.Stalled = !slices.ContainsFunc(g.members, func(p *Peer) bool { return !p.Stalled })
	median := g.counted(g.median(now))
	if first := slices.IndexFunc(g.rates, func(rate media.Bitrate) bool { return rate >= slowestMember*median }); len(g.members) > 0 {
		g.Path.Rate, g.Path.Share = g.rates[first], g.rates[first]
	}
	g.dismiss(now, median)
	g.welcome(now, median)
}

// agreeOnCodec takes the codec that most members can have, or before there are any, most outsiders.
// Those who cannot have it leave at once, and do not join.
func (g *Group) agreeOnCodec() {
	voters := g.members
	if len(voters) == 0 {
		voters = g.outsiders
	}
	var wantVP8, needH264 int
	g.Path.Profile = codec.High
	for _, p := range voters {
		if p.Best.Codec == media.VP8 {
			wantVP8++
			continue
		}
		if g.Path.Profile = min(g.Path.Profile, p.Best.Profile); p.NeedsH264 {
			needH264++
		}
	}
	g.Path.VP8 = wantVP8 > 0 && wantVP8 >= needH264
	g.Path.H264 = !g.Path.VP8
	misfit := func(p *Peer) bool {
		fits := g.Path.VP8 && !p.NeedsH264 || g.Path.H264 && p.Best.Codec == media.H264
		if !fits {
			p.Shared, p.move = false, HoldDown{}
		}
		return !fits
	}
	g.members, g.outsiders = slices.DeleteFunc(g.members, misfit), slices.DeleteFunc(g.outsiders, misfit)
}

// median is that of the settled members' rates, or else of all the members', or else of the outsiders'. It leaves
// those sorted in g.rates. Of two it takes the faster, so that a slow peer cannot slow another.
func (g *Group) median(now time.Time) media.Bitrate {
	g.rates = g.rates[:0]
	for i, peers := range [][]*Peer{g.members, g.members, g.outsiders} {
		for _, p := range peers {
			if i > 0 || p.settled(now) {
				g.rates = append(g.rates, p.Rate)
			}
		}
		if len(g.rates) > 0 {
			slices.Sort(g.rates)
			return g.rates[len(g.rates)/2]
		}
	}
	return 0
}

// dismiss gives an encoder of their own to members who have been behind, unlike the rest or alone for too long.
func (g *Group) dismiss(now time.Time, median media.Bitrate) {
	behind, alone := 0, len(g.members) == 1
	for _, p := range g.members {
		if p.Behind {
			behind++
		}
	}
	// When most have fallen behind together the fault is this end's, and one keyframe serves them all.
	together := !alone && 2*behind > len(g.members)
	for _, p := range g.members {
		if p.wasBehind && !p.Behind {
			p.caughtUp = now
		}
		p.wasBehind = p.Behind
		cause, long := p.settled(now), unlikeFor
		switch {
		case p.Behind && now.Sub(p.caughtUp) < relapse:
			cause, long = true, 0
		case p.Behind && !together:
			cause, long = true, behindFor
		case alone && p.Scaled:
			long = behindFor
		case alone:
			long = aloneFor
		default:
			cause = cause && (p.FewPackets || p.Rate < slowestMember*median || g.counted(p.Rate) > fastestMember*median)
		}
		if p.move.Elapsed(now, cause && !p.Stalled, long) {
			p.Shared, p.move, p.absence = false, HoldDown{}, min(max(2*p.absence, rejoinAfter), longestAbsence)
		}
		g.Path.Screen = max(g.Path.Screen, p.Screen)
		g.WantsKey = g.WantsKey || p.Shared && p.WantsKey && !p.Stalled && (together || !p.Behind)
	}
}

// welcome takes in outsiders whose rate has been near the median for long enough.
func (g *Group) welcome(now time.Time, median media.Bitrate) {
	// A group of newcomers has no rate of its own yet, and is about to get a keyframe anyway.
	founding := len(g.members) > 0 && !slices.ContainsFunc(g.members, func(p *Peer) bool { return p.settled(now) })
	ready := slices.DeleteFunc(g.outsiders, func(p *Peer) bool {
		alike, wait := p.Rate >= slowestJoiner*median && (founding || g.counted(p.Rate) <= fastestJoiner*median), p.absence
		if !founding {
			wait = max(wait, joinAfter)
		}
		return !p.move.Elapsed(now, alike && !p.FewPackets && !p.Scaled && !p.Behind && !p.Stalled, wait)
	})
	if len(ready)+len(g.members) >= 2 {
		for _, p := range ready {
			p.Shared, p.joined, p.move = true, now.Add(-probation), HoldDown{}
		}
	}
}
