package soundcheck

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/confer-rtc/confer/internal/media"
)

func TestTheSweepIsFoundInNoiseAndNoiseIsNoSweep(t *testing.T) {
	for _, c := range []struct {
		place int
		gain  float64
	}{{1000, 1}, {24003, -0.1}, {0, 0}} {
		random, recording := rand.New(rand.NewPCG(1, 2)), make([]int16, sweepLength+longestDelay)
		for i := range recording {
			value := 0.005 * random.NormFloat64()
			if i >= c.place && i < c.place+sweepLength {
				value += c.gain * sweep(i-c.place)
			}
			recording[i] = media.FromFloat(float32(value))
		}
		place, level, found := findSweep(recording)
		if found != (c.gain != 0) || found && (math.Abs(float64(place-c.place)) > 24 || math.Abs(level-decibels(c.gain*c.gain)) > 1) {
			t.Errorf("%+v: found %v, at %d and %.1f dB", c, found, place, level)
		}
	}
}
