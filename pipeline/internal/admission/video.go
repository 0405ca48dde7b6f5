package admission

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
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

// mode is a rate and a size of pictures.
type mode struct {
	fps  float64
	size media.Size
	// idle is for a chain that gets no frames. It declares no cost, or it would count as in the way of others.
	idle bool
}

// share is the processor time reserved for one peer's pictures.
type share struct {
	mode
	// scale, encode and packetize are the declared costs at that size.
	scale, encode, packetize time.Duration
}

func (s share) costs() []time.Duration {
	if s.idle {
		return []time.Duration{LeastCost, LeastCost, LeastCost}
	}
	return []time.Duration{s.scale, s.encode, s.packetize}
}

// at is the share for another size, on the rule that encoding costs by the pixel.
func (s share) at(size media.Size) share {
	s.encode = max(time.Duration(float64(s.encode)*float64(size.Pixels())/float64(s.size.Pixels())), LeastCost)
	s.size = size
	return s
}

// grant is what a lane may know of a share.
type grant struct {
	mode
	// capped says that the last wish got less than its rate, and retry when to ask for more again.
	capped bool
	retry  time.Time
}

// meets reports whether there is no cause to renegotiate for a wish.
func (g *grant) meets(wish mode, now time.Time) bool {
	if wish.idle {
		return g.idle
	}
	faster, slower := wish.fps > g.fps*1.03 || g.idle, wish.fps < g.fps*0.85
	return !slower && (now.Before(g.retry) || !faster && wish.size == g.size)
}

// Video is the reservation of a chain of scale, encode and packetize, whose rate and size can give way.
type Video struct {
	// Specs takes the three costs in that order.
	Specs Specs
	// Feed is what its source gives.
	Feed func() ratecontrol.Feed
	// Overflow is the source's answer when a buffer that reports to it has overflowed.
	Overflow func()
	// StartsIdle admits it as if it had wished for no frames.
	StartsIdle bool

	wish    atomic.Pointer[mode]
	granted atomic.Pointer[grant]
	inquiry atomic.Pointer[inquiry]

	// The rest is the controller's.
	controller *Controller
	processes  []*rbe.Process
	share      share
	largest    share // the latest at the largest size so far
	capped     bool
	retry      time.Time
	resized    time.Time // costs measured before this were of another size
}

// Wish says what the peer would be sent if the processor allowed it. It never waits, and an admitted
// Video takes it from any lane. A zero size leaves the size as it is.
func (v *Video) Wish(now time.Time, fps float64, size media.Size) {
	last := v.wish.Load()
	wish := mode{max(min(fps, v.paced()), 1), size, fps == 0}
	if size.Pixels() == 0 {
		wish.size = last.size
	}
	if wish.size != last.size || wish.idle != last.idle || math.Abs(wish.fps-last.fps) > 0.01*last.fps {
		last = new(wish)
		v.wish.Store(last)
	}
	if !v.granted.Load().meets(*last, now) {
		v.controller.wishes.Post(struct{}{})
	}
}

// Allowed is the highest frame rate that may be sent. A lane may call it.
func (v *Video) Allowed() float64 {
	if g := v.granted.Load(); g.capped {
		return min(g.fps, v.paced())
	}
	return v.paced()
}

// paced is the frame rate that contention leaves.
func (v *Video) paced() float64 {
	if pace := v.controller.pace.Load(); pace > 0 {
		return v.Feed().FPS * paces[pace]
	}
	return ratecontrol.Unlimited
}

// Source is the first process of an admitted Video.
func (v *Video) Source() *rbe.Process { return v.processes[0] }

// Reserved is the frame rate that the scheduler has admitted.
func (v *Video) Reserved() float64 { return v.granted.Load().fps }

// sizeAt is no larger than the picture is shown.
func (v *Video) sizeAt(level int) media.Size {
	f := v.Feed()
	return ratecontrol.Resolution(f.Size, max(level, f.Shown))
}

// provenShare is that of the chain which has had the most frames to be measured by.
func (c *Controller) provenShare() share {
	return slices.MaxFunc(c.videos, func(a, b *Video) int { return cmp.Compare(a.share.fps, b.share.fps) }).share
}

// startVideo begins at the costs that another peer's pictures have shown, if there is one.
func (c *Controller) startVideo(v *Video, level int) error {
	f := v.Feed()
	s := share{mode{size: f.Size}, LeastCost, firstEncodeCost * time.Duration(f.Size.Pixels()) / 1e6, LeastCost}
	if len(c.videos) > 0 {
		s = c.provenShare()
	}
	s = s.at(v.sizeAt(level))
	if s.fps, s.idle = f.FPS, v.StartsIdle; s.idle {
		s.fps = 1
	}
	advised := func(advice rbe.Advice) {
		if advice.Kind == rbe.BufferOverflow {
			v.Overflow()
		} else { // frames wait for the encoder, or time is wanted back
			c.Review()
		}
	}
	fps, err := c.negotiate(s.fps, ratecontrol.LowestFPS(f.FPS, c.preferDetail), func(fps float64) (err error) {
		v.processes, err = c.scheduler.Admit(v.Specs(FrameRate(fps), s.costs(), advised)...)
		return err
	})
	if err != nil {
		return err
	}
	v.controller, v.share = c, s
	v.wish.Store(new(s.mode))
	v.settle(time.Now(), s, fps)
	c.videos = append(c.videos, v)
	return nil
}

// negotiate asks for a rate. If that is refused even after unused time has been reclaimed, it takes
// the scheduler's hint, or failing that the lowest rate, whose deadline is longer. It returns the rate that was granted.
func (c *Controller) negotiate(fps, lowest float64, ask func(fps float64) error) (float64, error) {
	err := ask(fps)
	if rejected(err) && c.reclaim(time.Now()) {
		err = ask(fps)
	}
	rejection, is := errors.AsType[*rbe.Rejection](err)
	if !is || fps <= lowest {
		return fps, err
	}
	if hint := math.Floor(rejection.HighestRate.PerSecond() / rateMargin); hint > lowest && hint < fps && ask(hint) == nil {
		return hint, nil
	}
	return lowest, ask(lowest)
}

func (v *Video) revise(s share, fps float64) error {
	return revise(v.controller.scheduler, v.processes, FrameRate(fps), s.costs())
}

// reserve asks for the wished rate at the size and costs of s, and takes a lower one down to lowest.
func (v *Video) reserve(now time.Time, s share, lowest float64) error {
	wish := v.wish.Load()
	s.fps, s.idle = wish.fps, wish.idle
	fps, err := v.controller.negotiate(s.fps, min(s.fps, lowest), func(fps float64) error { return v.revise(s, fps) })
	if err == nil {
		v.settle(now, s, fps)
	}
	return err
}

// settle notes that a wish for s was granted at fps.
func (v *Video) settle(now time.Time, s share, fps float64) {
	if v.capped, v.retry = fps < s.fps, (time.Time{}); v.capped {
		v.retry = now.Add(retryAfter)
	}
	s.fps = fps
	v.publish(now, s)
}

// restore takes a share that is no larger than one which fitted a moment ago. It answers no wish.
func (v *Video) restore(now time.Time, s share) {
	if v.revise(s, s.fps) == nil {
		v.publish(now, s)
	}
}

func (v *Video) publish(now time.Time, s share) {
	if s.size != v.share.size {
		v.resized = now
	}
	if v.share = s; s.size.Pixels() >= v.largest.size.Pixels() {
		v.largest = s
	}
	v.granted.Store(&grant{s.mode, v.capped, v.retry})
}

// shareAt allows for a small picture costing more by the pixel than a large one did.
func (v *Video) shareAt(size media.Size) share {
	s := v.share.at(size)
	if size.Pixels() > v.share.size.Pixels() {
		s.encode = max(min(s.encode, v.largest.at(size).encode), v.share.encode)
	}
	return s
}

// followWishes is a non-real-time process.
func (c *Controller) followWishes(event *rbe.Event, _ struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := event.Now()
	for _, v := range c.videos {
		wish := *v.wish.Load()
		if largest := v.Feed().Largest(); wish.size.Pixels() > largest.Pixels() {
			wish.size = largest // it was made before the level changed
		}
		if !v.granted.Load().meets(wish, now) && v.reserve(now, v.shareAt(wish.size), v.share.fps) != nil {
			v.capped, v.retry = wish.fps > v.share.fps, now.Add(retryAfter) // the next review makes room
			v.publish(now, v.share)
		}
	}
	c.answerInquiries(now)
	c.fillScreen(now)
}

// measured is the share with the costs that the scheduler has measured, and whether that is news.
func (v *Video) measured(now time.Time) (share, bool) {
	s, changed := v.share, false
	for i, cost := range []*time.Duration{&s.scale, &s.encode, &s.packetize} {
		stats := v.processes[i].Stats()
		if s.idle || stats.MeasuredCost == 0 || stats.Events < measuredEvents || now.Sub(v.resized) < settling {
			continue
		}
		if measured := declared(stats.MeasuredCost); differs(measured, *cost) {
			*cost, changed = measured, true
		}
	}
	return s, changed
}
