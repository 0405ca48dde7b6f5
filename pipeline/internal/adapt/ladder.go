package adapt

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// ladder is the resolutions that video may take, as shares of each side. A step is an index into it,
// so a higher step is a smaller size.
var ladder = [...]float64{1, 0.75, 0.5, 0.375, 0.25, 0.125}

// LastStep is that of the smallest size.
const LastStep = len(ladder) - 1

const (
	// minPixels ends the ladder early for a small camera: a smaller frame would save next to nothing.
	minPixels = 160 * 90
	// A larger size that is given up within FlapWindow doubles the wait before the next try, up to maxPenalty.
	FlapWindow = 10 * time.Second
	maxPenalty = 30 * time.Second
)

func sizeAt(full media.Size, step int) media.Size {
	for ; step > 0; step-- {
		if size := scaled(full, ladder[step]); size.Pixels() >= minPixels {
			return size
		}
	}
	return full
}

// Covering is the step of the smallest size that need not be enlarged to fit a box. An empty box is no limit.
func Covering(full, box media.Size) (step int) {
	for next := 1; next <= LastStep && box.Width > 0 && box.Height > 0; next++ {
		size := sizeAt(full, next)
		if size.Width < box.Width && size.Height < box.Height || size == sizeAt(full, step) {
			break
		}
		step = next
	}
	return step
}

// Within scales a size down, if need be, to have no more pixels than limit. Zero is no limit.
func Within(size, limit media.Size) media.Size {
	if limit.Pixels() == 0 || size.Pixels() <= limit.Pixels() {
		return size
	}
	return scaled(size, math.Sqrt(float64(limit.Pixels())/float64(size.Pixels())))
}

// scaled keeps both sides even, so that the chroma planes scale exactly as the luma plane does.
func scaled(size media.Size, factor float64) media.Size {
	even := func(side int) int { return max(int(float64(side)*factor/2+0.5)*2, 2) }
	return media.Size{Width: even(size.Width), Height: even(size.Height)}
}

// SizeEffect is the factor by which a frame's bytes change with its size. They change less than the
// pixels do, because a smaller frame has more detail in each.
func SizeEffect(from, to media.Size) float64 {
	return math.Pow(float64(to.Pixels())/float64(from.Pixels()), 0.75)
}

// regrowth is the exponential backoff that keeps the size from flapping, for the path and for the processor.
type regrowth struct {
	grew    time.Time
	penalty time.Duration // added to the usual wait before growing
}

func (r *regrowth) shrank(now time.Time, firstPenalty time.Duration) {
	if r.penalty = min(2*r.penalty+firstPenalty, maxPenalty); now.Sub(r.grew) > FlapWindow {
		r.penalty = 0
	}
}
