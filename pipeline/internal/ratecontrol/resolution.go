package ratecontrol

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// levels are the sizes that a picture may take, as shares of each side.
var levels = [...]float64{1, 0.75, 0.5, 0.375, 0.25, 0.125}

// LastLevel is that of the smallest picture.
const LastLevel = len(levels) - 1

const (
	// smallestPixels ends the levels: below it a smaller picture saves nothing worth having.
	smallestPixels = 160 * 90
	// A new size costs a keyframe, so the need must last this long.
	shrinkAfter = 1500 * time.Millisecond
	growAfter   = 1000 * time.Millisecond
	// A growth that is undone within regret doubles the wait before the next, up to longestWait.
	regret      = 10 * time.Second
	longestWait = 30 * time.Second
)

// Resolution is the size of a picture at a level.
func Resolution(full media.Size, level int) media.Size {
	for ; level > 0; level-- {
		if size := scaled(full, levels[level]); size.Pixels() >= smallestPixels {
			return size
		}
	}
	return full
}

// Covering is the level of the smallest size that need not be enlarged to fit a box. An empty box is no limit.
func Covering(full, box media.Size) (level int) {
	for next := 1; next <= LastLevel && box.Width > 0 && box.Height > 0; next++ {
		size := Resolution(full, next)
		if size.Width < box.Width && size.Height < box.Height || size == Resolution(full, level) {
			break
		}
		level = next
	}
	return level
}

// Within scales a size down, if need be, to have no more pixels than limit. Zero is no limit.
func Within(size, limit media.Size) media.Size {
	if limit.Pixels() == 0 || size.Pixels() <= limit.Pixels() {
		return size
	}
	return scaled(size, math.Sqrt(float64(limit.Pixels())/float64(size.Pixels())))
}

// scaled keeps both sides even, so that the colour planes scale exactly as the rest.
func scaled(size media.Size, factor float64) media.Size {
	even := func(side int) int { return max(int(float64(side)*factor/2+0.5)*2, 2) }
	return media.Size{Width: even(size.Width), Height: even(size.Height)}
}

// resolution picks the level that the network needs.
type resolution struct {
	level     int
	shrinking bool      // the direction of the present need
	since     time.Time // when that need began, or zero
	grew      time.Time
	wait      time.Duration // added to growAfter
}

// choose returns the size of the next frame. affordable is the frame rate that the path carries at
// the present size and the coarsest quantizer, and lowest the least that the user should get.
func (s *resolution) choose(now time.Time, f Feed, affordable, lowest float64, stalled bool) media.Size {
	current := max(s.level, f.least())
	at := func(level int) float64 {
		return affordable / sizeEffect(Resolution(f.Size, current), Resolution(f.Size, level))
	}
	best := current
	for best < LastLevel && at(best) < lowest && Resolution(f.Size, best+1) != Resolution(f.Size, best) {
		best++
	}
	for best <= current && best > 0 && at(best-1) > 1.6*lowest {
		best--
	}
	if best == current || stalled {
		s.since = time.Time{}
		return Resolution(f.Size, current)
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
		s.level, s.since = best, time.Time{}
	case !s.shrinking && lasted >= growAfter+s.wait && best < s.level:
		s.level, s.since, s.grew = best, time.Time{}, now
	}
	return Resolution(f.Size, max(s.level, f.least()))
}

// sizeEffect is the factor by which a frame's bytes change with its size. They change less than the
// pixels do, because a smaller picture has more detail in each.
func sizeEffect(from, to media.Size) float64 {
	return math.Pow(float64(to.Pixels())/float64(from.Pixels()), 0.75)
}
