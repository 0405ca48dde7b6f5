package pipeline

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/rbe"
)

const (
	// lastAdmittedRung is the smallest picture that others are given to make room for a newcomer.
	lastAdmittedRung = 4
	// climbAfter is how long after a step down a larger picture is tried, and climbMargin the room
	// that it must leave, so that the size does not flap.
	climbAfter  = 4 * time.Second
	climbMargin = 1.25
)

var errFull = errors.New("this machine has no processor time left for another peer")

// admission keeps the call's reservations true to what is measured. When they no longer fit, the
// pictures that this end sends give way: first their rate, and then, for all peers alike, their size.
type admission struct {
	call *Call
	rung atomic.Int32 // of the pictures sent, as the processor needs
	port *rbe.Port[struct{}]

	mu      sync.Mutex
	shared  []*reservation
	stepped time.Time
	short   string // the shortage that the user was last told of
	told    time.Time
}

// advised is a source's rate-adaptation callback. The next review acts on the advice.
func (a *admission) advised(r *reservation) func(rbe.Advice) {
	return func(advice rbe.Advice) {
		r.advice.Store(&advice)
		a.soon()
	}
}

func (a *admission) soon() { a.port.Post(struct{}{}) }

// share admits a stage that serves all peers.
func (a *admission) share(r *reservation) (err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if r.processes, err = a.call.scheduler.Admit(r.specs()...); err == nil {
		a.shared = append(a.shared, r)
	}
	return err
}

// admit starts all of a newcomer's stages or none.
func (a *admission) admit(m *member) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if m.sound != nil {
		m.reservations = append(m.reservations, m.sound.reservation())
	}
	m.reservations = append(m.reservations, m.transmitter.reservation(), m.reassembler.reservation())
	if m.decoder != nil {
		m.reservations = append(m.reservations, m.decoder.reservation(), m.presenter.reservation())
	}
	rung := a.rung.Load()
	var err error
	for _, r := range m.reservations {
		if err == nil {
			err = a.makeRoom(lastAdmittedRung, func(int) (err error) {
				r.processes, err = a.call.scheduler.Admit(r.specs()...)
				return err
			})
		}
	}
	if m.video != nil && err == nil {
		err = a.makeRoom(lastAdmittedRung, func(rung int) error { return a.admitVideo(m.video, rung) })
	}
	if err != nil {
		a.stop(m)
		a.rung.Store(rung) // the others' shares follow with their next frame
		if rejected(err) {
			return errFull
		}
		return err
	}
	a.call.setMembers(func(members []*member) []*member { return append(members, m) })
	return nil
}

// admitVideo starts a chain at the costs that another peer's has shown, if there is one.
func (a *admission) admitVideo(v *videoChain, rung int) error {
	f := a.call.camera.feed()
	s := share{size: f.size, scale: leastCost, encode: firstEncodeCost * time.Duration(f.size.Pixels()) / 1e6, packetize: leastCost}
	a.eachVideo(func(other *videoChain) { s = other.share })
	s = s.at(ladder(f.size, rung))
	s.fps = f.fps
	v.reserving.Lock()
	defer v.reserving.Unlock()
	fps, err := negotiate(s.fps, lowestFPS(f.fps, a.call.config.PreferDetail), func(fps float64) (err error) {
		asked := s
		asked.fps = fps
		v.processes, err = a.call.scheduler.Admit(v.specs(asked)...)
		return err
	})
	if err == nil {
		v.newest.Report(v.processes[0])
		v.grant(time.Now(), s, fps)
	}
	return err
}

// release frees a member's share and waits until none of its stages runs.
func (a *admission) release(m *member) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.call.setMembers(func(members []*member) []*member {
		return slices.DeleteFunc(members, func(other *member) bool { return other == m })
	})
	a.stop(m)
}

func (a *admission) stop(m *member) {
	var processes []*rbe.Process
	for _, r := range m.reservations {
		processes = append(processes, r.processes...)
	}
	if v := m.video; v != nil {
		v.reserving.Lock()
		processes, v.processes = append(processes, v.processes...), nil
		v.reserving.Unlock()
	}
	a.call.scheduler.Remove(processes...)
}

func rejected(err error) bool {
	var rejection *rbe.Rejection
	return errors.As(err, &rejection)
}

// eachVideo visits every peer's chain with its reserving lock held.
func (a *admission) eachVideo(visit func(*videoChain)) {
	for _, m := range *a.call.members.Load() {
		if v := m.video; v != nil {
			v.reserving.Lock()
			visit(v)
			v.reserving.Unlock()
		}
	}
}

// makeRoom tries something, and makes every picture smaller while it is rejected. If nothing helps,
// the pictures keep their size, and each chain takes its share back with its next frame.
func (a *admission) makeRoom(lastRung int, try func(rung int) error) error {
	now, first := time.Now(), int(a.rung.Load())
	for rung := first; ; rung++ {
		err := try(rung)
		if err == nil && rung > first {
			a.rung.Store(int32(rung))
			a.stepped = now
		}
		if !rejected(err) || a.call.camera == nil || rung >= lastRung {
			return err
		}
		size := ladder(a.call.camera.feed().size, rung+1)
		a.eachVideo(func(v *videoChain) {
			if size.Pixels() < v.share.size.Pixels() {
				_ = v.reserve(now, v.share.at(size), v.share.fps) // a decrease always succeeds
			}
		})
	}
}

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
	for _, m := range members {
		a.reviewVideo(event.Now(), m.video)
	}
	a.climb(event.Now())
	a.explain(event.Now())
}

// renew makes room only where smaller pictures can help. A small stage that does not fit among the
// other small ones keeps its old reservation, and its misses show in the statistics.
func (a *admission) renew(now time.Time, r *reservation, rate rbe.Rate, costs []time.Duration) {
	if a.makeRoom(len(rungs)-1, func(int) error { return revise(a.call.scheduler, r.processes, rate, costs) }) != nil {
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

// climb makes every picture one rung larger if they would all fit with room to spare.
func (a *admission) climb(now time.Time) {
	f := a.call.camera.feed()
	if f.rung == 0 || now.Sub(a.stepped) < climbAfter {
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
	if a.stepped = now.Add(time.Second - climbAfter); fits {
		a.rung.Add(-1)
		a.stepped = now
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
