package adapt

import "time"

const (
	// recoverAfter is how long after a step down the next step up is tried.
	recoverAfter = 4 * time.Second
	// When frames are late, a size below minLatePixels saves little. While other programs take
	// the cores every little counts, down to minContendedPixels.
	minLatePixels, minContendedPixels = 640 * 360, 320 * 180
)

// fpsShares are the shares of the frame rate that are kept, one after another, when even the smallest size is late.
var fpsShares = [...]float64{1, 2.0 / 3, 0.5}

// Throttle is how far a short processor holds all encoders back. Admission keeps one and tells it what fits.
// Its Step becomes Grant.Step, and its FPSShare bounds Grant.FPS.
type Throttle struct {
	Step     int
	share    int // an index into fpsShares
	regrowth regrowth
	nextTry  time.Time
}

// FPSShare is the part of the wished frame rate that may be sent.
func (t Throttle) FPSShare() float64 { return fpsShares[t.share] }

// Lowered is the throttle after admission found room only at this step.
func (t Throttle) Lowered(now time.Time, step int) Throttle {
	t.regrowth.shrank(now, recoverAfter)
	t.Step, t.nextTry = step, now.Add(recoverAfter+t.regrowth.penalty)
	return t
}

// Late is the throttle after admitted frames missed their deadlines: a smaller size, or else fewer frames.
// contended says that other programs take the cores. For each step, pixels gives the largest frame of any encoder,
// and timely whether the encodes would be in time.
func (t Throttle) Late(now time.Time, contended bool, pixels func(step int) int, timely func(step int) bool) Throttle {
	step, floor := t.Step, minLatePixels
	if contended {
		floor = minContendedPixels
	}
	for step < LastStep && pixels(step) > floor {
		if step++; timely(step) {
			break
		}
	}
	if step == t.Step {
		if !contended || t.share == len(fpsShares)-1 {
			return t
		}
		t.share++
	}
	return t.Lowered(now, step)
}

// Raised returns the next throttle on the way back, and whether it is time to try it. The frame rate
// comes back before the size.
func (t Throttle) Raised(now time.Time) (_ Throttle, due bool) {
	if t.share > 0 {
		t.share--
	} else {
		t.Step--
	}
	due = t.Step >= 0 && !now.Before(t.nextTry)
	t.regrowth.grew, t.nextTry = now, now.Add(recoverAfter)
	return t, due
}

// Refused is the throttle after admission had no room for the result of Raised.
func (t Throttle) Refused(now time.Time) Throttle {
	t.nextTry = now.Add(time.Second)
	return t
}
