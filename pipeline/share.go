package pipeline

import (
	"errors"
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// firstEncodeCost is the guess for each million pixels that admits the first peer. It is low, for
	// a quick machine should not start small, and a slow one is measured within a second.
	firstEncodeCost = 5 * time.Millisecond
	// retryAfter spaces the requests for a rate that was refused.
	retryAfter = 500 * time.Millisecond
	// settling is how long after a change of size the scheduler's measure is of the new size alone.
	settling = 3 * time.Second
)

// share is the processor time reserved for one peer's pictures.
type share struct {
	fps  float64
	size media.Size
	// scale, encode and packetize are the declared costs at that size.
	scale, encode, packetize time.Duration
}

func (s share) costs() []time.Duration { return []time.Duration{s.scale, s.encode, s.packetize} }

// at is the share for another size, on the rule that encoding costs by the pixel.
func (s share) at(size media.Size) share {
	s.encode = max(time.Duration(float64(s.encode)*float64(size.Pixels())/float64(s.size.Pixels())), leastCost)
	s.size = size
	return s
}

// negotiate asks for a share. If that is refused it takes the scheduler's hint, or failing that the
// lowest rate, whose deadline is longer. It returns the rate that was granted.
func negotiate(fps, lowest float64, ask func(fps float64) error) (float64, error) {
	err := ask(fps)
	var rejection *rbe.Rejection
	if !errors.As(err, &rejection) || fps <= lowest {
		return fps, err
	}
	if hint := math.Floor(rejection.HighestRate.PerSecond() / rateMargin); hint > lowest && hint < fps && ask(hint) == nil {
		return hint, nil
	}
	return lowest, ask(lowest)
}

// reserve changes the chain's share to s, or to a lower rate down to lowest. The caller holds reserving.
func (v *videoChain) reserve(now time.Time, s share, lowest float64) error {
	fps, err := negotiate(s.fps, lowest, func(fps float64) error {
		return revise(v.member.call.scheduler, v.processes, frameRate(fps), s.costs())
	})
	if err != nil {
		return err
	}
	if s.size != v.share.size {
		v.resized = now
	}
	v.grant(now, s, fps)
	return nil
}

// grant notes that fps of the share s was admitted.
func (v *videoChain) grant(now time.Time, s share, fps float64) {
	allowed := unlimited
	if fps < s.fps {
		allowed, v.retry = fps, now.Add(retryAfter)
	}
	v.share = s
	v.share.fps = fps
	v.member.sending.Lock()
	v.member.policy.granted = allowed
	v.member.sending.Unlock()
}

// follow renegotiates when the policy wants another rate or size. It runs on a lane, within a frame
// of an overflow, and so leaves the matter for the next frame if a review holds the lock.
func (v *videoChain) follow(now time.Time, fps float64, size media.Size) {
	if size.Pixels() == 0 || !v.reserving.TryLock() {
		return
	}
	defer v.reserving.Unlock()
	s := v.share.at(size)
	s.fps = max(fps, 1)
	faster, slower := s.fps > v.share.fps*1.03, s.fps < v.share.fps*0.85
	if v.processes == nil || v.trying || !slower && (now.Before(v.retry) || !faster && size == v.share.size) {
		return
	}
	if v.reserve(now, s, min(s.fps, v.share.fps)) != nil {
		v.retry = now.Add(retryAfter) // the next review finds the cost too high and makes room
	}
}

// advised hears that frames wait for the encoder, or that the scheduler would like some time back.
// Either way the costs and the rate are due for a review.
func (v *videoChain) advised(rbe.Advice) { v.member.call.admission.soon() }

// measured is the share with the costs that the scheduler has measured, and whether that is news.
// The caller holds reserving.
func (v *videoChain) measured(now time.Time) (share, bool) {
	s, changed := v.share, false
	for i, cost := range []*time.Duration{&s.scale, &s.encode, &s.packetize} {
		stats := v.processes[i].Stats()
		if stats.MeasuredCost == 0 || stats.Events < measuredEvents || now.Sub(v.resized) < settling {
			continue
		}
		if measured := declared(stats.MeasuredCost); differs(measured, *cost) {
			*cost, changed = measured, true
		}
	}
	return s, changed
}

// wantedFPS is the rate that the policy would send if the processor allowed it.
func (v *videoChain) wantedFPS() float64 {
	v.member.sending.Lock()
	defer v.member.sending.Unlock()
	return max(v.member.policy.wanted, 1)
}
