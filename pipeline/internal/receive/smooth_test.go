package receive

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const interval = time.Second / 30

// smoothed returns the sorted errors of the gaps between pictures, and their sorted waits beyond the
// least, from the 300th on. The sender's clock is an hour ahead.
func smoothed(delay func(frame int) time.Duration) (judder, waits []time.Duration) {
	var s smoother
	var ready, shown time.Time
	for frame := range 900 {
		captured := time.Unix(1e9, 0).Add(time.Duration(frame) * interval)
		if at := captured.Add(delay(frame)); at.After(ready) {
			ready = at
		}
		due := s.due(captured.Add(time.Hour), ready)
		if frame >= 300 {
			judder, waits = append(judder, (due.Sub(shown)-interval).Abs()), append(waits, due.Sub(captured))
		}
		shown = due
	}
	slices.Sort(judder)
	slices.Sort(waits)
	return judder, waits
}

func TestUnevenArrivalsAreShownEvenly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	judder, waits := smoothed(func(int) time.Duration {
		if random.IntN(5) > 0 {
			return 0
		}
		return time.Duration(random.ExpFloat64() * float64(25*time.Millisecond))
	})
	if judder[570] > 10*time.Millisecond || waits[300] > 60*time.Millisecond {
		t.Errorf("judder p95 is %v, for a wait of %v", judder[570], waits[300])
	}
}

func TestAnOutageOrAStepOfTheClockLeavesNoWait(t *testing.T) {
	for _, outage := range []time.Duration{time.Second, 3 * time.Second} {
		_, waits := smoothed(func(frame int) time.Duration {
			if frame == 290 {
				return outage
			}
			return 0
		})
		if waits[240] > 0 || waits[450] > longestSmoothing {
			t.Errorf("after %v most pictures wait up to %v", outage, waits[450])
		}
	}
}
