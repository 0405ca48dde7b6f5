package pipeline

import (
	"errors"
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

	mu                 sync.Mutex
	shared             []*reservation
	climbed, nextClimb time.Time
	patience           time.Duration // grows with each climb that is soon undone
	short              string        // the shortage that the user was last told of
	told               time.Time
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
func (a *admission) share(r *reservation) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	err := a.start(r)
	if err == nil {
		a.shared = append(a.shared, r)
	}
	return err
}

func (a *admission) start(r *reservation) (err error) {
	r.rate, err = r.relax(r.rate, func(rate rbe.Rate) (err error) {
		r.rate = rate
		r.processes, err = a.call.scheduler.Admit(r.specs()...)
		return err
	})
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
			err = a.makeRoom(lastAdmittedRung, func(int) error { return a.start(r) })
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
			a.descend(now, rung)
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

func (a *admission) descend(now time.Time, rung int) {
	a.rung.Store(int32(rung))
	if a.patience = min(2*a.patience+climbAfter, longestWait); now.Sub(a.climbed) > regret {
		a.patience = 0
	}
	a.nextClimb = now.Add(climbAfter + a.patience)
}
