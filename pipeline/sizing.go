package pipeline

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// rungs are the sizes that a picture may take, as shares of each side.
var rungs = [...]float64{1, 0.75, 0.5, 0.375, 0.25, 0.125}

const (
	// smallestPixels stops the ladder: below it a smaller picture saves nothing worth having.
	smallestPixels = 160 * 90
	// A new size costs a keyframe, so the need must last this long.
	shrinkAfter = 1500 * time.Millisecond
	growAfter   = 1000 * time.Millisecond
	// A growth that is undone within regret doubles the wait before the next, up to longestWait.
	regret      = 10 * time.Second
	longestWait = 30 * time.Second
)

// ladder is the size of a picture on a rung.
func ladder(full media.Size, rung int) media.Size {
	for ; rung > 0; rung-- {
		if size := scaled(full, rungs[rung]); size.Pixels() >= smallestPixels {
			return size
		}
	}
	return full
}

// scaled keeps both sides even, so that the colour planes scale exactly as the rest.
func scaled(size media.Size, factor float64) media.Size {
	even := func(side int) int { return max(int(float64(side)*factor/2+0.5)*2, 2) }
	return media.Size{Width: even(size.Width), Height: even(size.Height)}
}

// sizing picks the rung that the network needs.
type sizing struct {
	rung      int
	shrinking bool      // the direction of the present need
	since     time.Time // when that need began, or zero
	grew      time.Time
	wait      time.Duration // added to growAfter
}

// choose returns the size of the next frame. affordable is the frame rate that the path carries at
// the present size and the coarsest quantizer, and lowest the least that the user should get.
func (s *sizing) choose(now time.Time, f feed, affordable, lowest float64, stalled bool) media.Size {
	current := max(s.rung, f.rung)
	at := func(rung int) float64 {
		return affordable / sizeEffect(ladder(f.size, current), ladder(f.size, rung))
	}
	best := current
	for best < len(rungs)-1 && at(best) < lowest && ladder(f.size, best+1) != ladder(f.size, best) {
		best++
	}
	for best <= current && best > 0 && at(best-1) > 1.6*lowest {
		best--
	}
	if best == current || stalled {
		s.since = time.Time{}
		return ladder(f.size, current)
	}
	if shrinking := best > current; s.since.IsZero() || shrinking != s.shrinking {
		s.since, s.shrinking = now, shrinking
	}
	switch lasted := now.Sub(s.since); {
	case s.shrinking && lasted >= shrinkAfter:
		if now.Sub(s.grew) < regret {
			s.wait = min(2*s.wait+2*growAfter, longestWait)
		} else {
			s.wait = 0
		}
		s.rung, s.since = best, time.Time{}
	case !s.shrinking && lasted >= growAfter+s.wait && best < s.rung:
		s.rung, s.since, s.grew = best, time.Time{}, now
	}
	return ladder(f.size, max(s.rung, f.rung))
}

// sizeEffect is the factor by which a frame's bytes change with its size. They change less than the
// pixels do, because a smaller picture has more detail in each.
func sizeEffect(from, to media.Size) float64 {
	return math.Pow(float64(to.Pixels())/float64(from.Pixels()), 0.75)
}
