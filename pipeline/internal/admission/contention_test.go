package admission

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/rbe"
)

// shared runs a chain of 720p30 whose lanes get the given share, and returns the widths and the allowed
// frame rates of each second.
// Its encodes take 5 ms of the processor at the full size, and wait for the rest.
func shared(t *testing.T, share func(second int) float64, seconds int) (widths []int, rates []float64) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t)
		m.size = media.Size{Width: 1280, Height: 720}
		var ran, waited time.Duration
		m.laneTime = func() (time.Duration, time.Duration) { return ran, waited }
		v, port := m.chain()
		for frame := range 30 * seconds {
			cost := 5 * time.Millisecond * time.Duration(m.granted().Pixels()) / time.Duration(m.size.Pixels())
			wait := time.Duration(float64(cost) * (1/share(frame/30) - 1))
			ran, waited = ran+cost, waited+wait
			port.PostAt(m.clock.Now().Add(-4*wait), 0) // a kernel's delays are several times the mean
			v.Wish(m.clock.Now(), 30, m.granted().Pixels())
			m.Review()
			time.Sleep(time.Second / 30)
			if m.clock.Advance(time.Second / 30); frame%30 == 29 {
				widths, rates = append(widths, m.granted().Width), append(rates, min(v.Allowed(), 30))
			}
		}
	})
	return widths, rates
}

func TestPicturesFitTheShareThatTheLanesGetUntilItReturns(t *testing.T) {
	widths, _ := shared(t, func(second int) float64 {
		if second < 20 {
			return 0.08
		}
		return 1
	}, 45)
	if widths[6] > 480 || widths[6] < 320 || widths[19] != widths[6] || widths[44] != 1280 {
		t.Errorf("the widths were %v", widths)
	}
}

func TestFramesGiveWayWhenTheSmallestPictureIsLateToo(t *testing.T) {
	widths, rates := shared(t, func(second int) float64 {
		if second < 10 {
			return 0.01
		}
		return 1
	}, 50)
	if widths[9] != 320 || rates[9] != 15 || widths[49] != 1280 || rates[49] != 30 {
		t.Errorf("the widths were %v, and the rates %v", widths, rates)
	}
}

func TestASmallShareAloneShrinksNothing(t *testing.T) {
	if widths, _ := shared(t, func(int) float64 { return 0.5 }, 10); widths[4] != 1280 || widths[9] != 1280 {
		t.Errorf("the widths were %v", widths)
	}
}

func TestItTakesMostFramesToShowContentionAndAFewToShowThatItGoesOn(t *testing.T) {
	var m contention
	chain := new(rbe.Process)
	var stats rbe.Stats
	for i, c := range []struct {
		misses uint64
		limit  time.Duration
		late   bool
	}{{30, 0, false}, {15, 0, false}, {15, 0, false}, {25, 0, false}, {0, 0, false}, {25, 0, false}, {25, 0, true}, {4, time.Second, true}, {1, time.Second, false}} {
		stats.Events, stats.Misses, m.limit = stats.Events+30, stats.Misses+c.misses, c.limit
		if got := m.observe(m.ran+time.Second, m.waited+time.Second, map[*rbe.Process]rbe.Stats{chain: stats}); got != c.late {
			t.Errorf("window %d: late is %v", i, got)
		}
	}
}
