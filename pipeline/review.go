package pipeline

import (
	"fmt"
	"slices"
	"time"

	"github.com/confer-rtc/confer/rbe"
)

const (
	lateSpell = 1500 * time.Millisecond
	// Below yieldPixels a smaller picture saves little beside what every packet and sound costs.
	yieldPixels = 640 * 360
)

// review is a non-real-time process. Sound and packets are looked at before pictures.
func (a *admission) review(event *rbe.Event, _ struct{}) {
	a.mu.Lock()
	defer a.mu.Unlock()
	members := *a.call.members.Load()
	reservations := slices.Clone(a.shared)
	for _, m := range members {
		reservations = append(reservations, m.reservations...)
	}
	for _, r := range reservations {
		if rate, costs, changed := r.need(); changed && event.Now().After(r.retry) {
			a.renew(event.Now(), r, rate, costs)
		}
	}
	if a.call.camera == nil {
		return
	}
	if k := a.call.camera; len(members) == 0 && k.seen() {
		f := k.feed()
		k.spare.keep(ladder(f.size, f.rung))
	}
	for _, m := range members {
		a.reviewVideo(event.Now(), m.video)
	}
	a.yield(event.Now())
	a.climb(event.Now())
	a.explain(event.Now())
}

// renew makes room only where smaller pictures can help. A small stage that does not fit among the
// other small ones keeps its old reservation, and its misses show in the statistics.
func (a *admission) renew(now time.Time, r *reservation, rate rbe.Rate, costs []time.Duration) {
	err := a.makeRoom(len(rungs)-1, func(int) (err error) {
		rate, err = r.relax(rate, func(rate rbe.Rate) error { return revise(a.call.scheduler, r.processes, rate, costs) })
		return err
	})
	if err != nil {
		r.retry = now.Add(2 * settling)
		return
	}
	r.rate, r.costs = rate, costs
}

func (a *admission) reviewVideo(now time.Time, v *videoChain) {
	v.reserving.Lock()
	s, changed := v.measured(now)
	v.reserving.Unlock()
	if !changed {
		return
	}
	try := func(rung int, lowest float64) error {
		v.reserving.Lock()
		defer v.reserving.Unlock()
		asked := s
		if size := ladder(a.call.camera.feed().size, rung); size.Pixels() < s.size.Pixels() {
			asked = s.at(size)
		}
		asked.fps = v.wantedFPS()
		return v.reserve(now, asked, min(asked.fps, lowest))
	}
	lowest := lowestFPS(a.call.camera.feed().fps, a.call.config.PreferDetail)
	// The smallest picture may go at any rate. If not even that fits, misses show in the statistics.
	_ = a.makeRoom(len(rungs)-1, func(rung int) error {
		if rung == len(rungs)-1 {
			lowest = 1
		}
		return try(rung, lowest)
	})
}

// yield makes every picture one rung smaller when most frames are late although they were admitted.
// Other programs are then taking the processor, which no measure of our own costs can show.
func (a *admission) yield(now time.Time) {
	f, late := a.call.camera.feed(), false
	a.eachVideo(func(v *videoChain) { late = v.lateness.observe(now, v.processes[len(v.processes)-1].Stats()) || late })
	if late && ladder(f.size, f.rung).Pixels() > yieldPixels {
		a.descend(now, f.rung+1)
	}
}

// lateness counts a chain's misses over spells of lateSpell.
type lateness struct {
	since          time.Time
	events, misses uint64
}

// observe reports whether a spell has just ended in which most events were late.
func (l *lateness) observe(now time.Time, stats rbe.Stats) bool {
	if now.Sub(l.since) < lateSpell {
		return false
	}
	events, misses := stats.Events-l.events, stats.Misses-l.misses
	*l = lateness{now, stats.Events, stats.Misses}
	return events >= 4 && 2*misses > events
}

// climb makes every picture one rung larger if they would all fit with room to spare.
func (a *admission) climb(now time.Time) {
	f := a.call.camera.feed()
	if f.rung == 0 || now.Before(a.nextClimb) {
		return
	}
	size, fits := ladder(f.size, f.rung-1), true
	fps := min(f.fps, lowestFPS(f.fps, a.call.config.PreferDetail)*climbMargin)
	before := map[*videoChain]share{}
	a.eachVideo(func(v *videoChain) {
		// The trial holds its room until every chain has had its turn.
		before[v], v.trying = v.share, true
		trial := v.share.at(size)
		trial.encode = time.Duration(float64(trial.encode) * climbMargin)
		fits = fits && revise(a.call.scheduler, v.processes, frameRate(fps), trial.costs()) == nil
	})
	a.eachVideo(func(v *videoChain) {
		v.trying = false
		_ = v.reserve(now, before[v], 1) // it had this share a moment ago
	})
	if a.nextClimb = now.Add(time.Second); fits {
		a.rung.Add(-1)
		a.climbed, a.nextClimb = now, now.Add(climbAfter)
	}
}

// explain says in one line why the pictures are smaller or slower, and when they no longer are.
func (a *admission) explain(now time.Time) {
	f, short := a.call.camera.feed(), ""
	fps, peers := f.fps, 0
	var cost time.Duration
	a.eachVideo(func(v *videoChain) {
		v.member.sending.Lock()
		fps = min(fps, v.member.policy.granted)
		v.member.sending.Unlock()
		cost, peers = max(cost, v.share.at(f.size).encode), peers+1
	})
	size := ladder(f.size, f.rung)
	if size != f.size || fps < 0.95*f.fps {
		short = size.String()
	}
	if short == a.short || peers == 0 || now.Sub(a.told) < 2*time.Second {
		return
	}
	a.short, a.told = short, now
	if short == "" {
		a.call.config.Notice(fmt.Sprintf("The processor has room again: sending %v at %.0f fps.", size, f.fps))
		return
	}
	a.call.config.Notice(fmt.Sprintf("%v at %.0f fps does not fit this processor (%.0f ms a frame for each peer): sending %v at %.0f fps.",
		f.size, f.fps, milliseconds(cost), size, fps))
}
