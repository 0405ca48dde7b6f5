package soundcheck

import (
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// These are in samples.
	sweepLength, longestDelay = media.SampleRate * 4 / 10, media.SampleRate * 8 / 10
	// The sweep's range, in hertz, is one that any loudspeaker plays.
	lowest, highest = 400, 3000
	// The search runs at the sample rate divided by decimation, which is enough for that range.
	decimation = 4
	// A correlation peak is an echo if it is over minPeakRatio times the root mean square of all lags.
	minPeakRatio = 10
)

// sweep is a sample of a rising tone that fades in and out.
func sweep(n int) float64 {
	part := float64(n) / sweepLength
	turns := float64(n) / media.SampleRate * (lowest + (highest-lowest)*part/2)
	return 0.25 * min(1, 20*part, 20*(1-part)) * math.Sin(2*math.Pi*turns)
}

// findSweep returns where the sweep begins in a recording, and how much louder the recording is there, in dB.
func findSweep(recording []int16) (place int, level float64, found bool) {
	var want [sweepLength / decimation]float64
	var played, best, all float64
	for i := range want {
		want[i] = sweep(i * decimation)
		played += want[i] * want[i]
	}
	heard := make([]float64, len(recording)/decimation)
	for i := range len(heard) * decimation {
		heard[i/decimation] += float64(media.ToFloat(recording[i])) / decimation
	}
	lags := len(heard) - len(want)
	for lag := range lags {
		var match float64
		for i, value := range heard[lag:][:len(want)] {
			match += value * want[i]
		}
		if all += match * match / float64(lags); match*match > best {
			place, best = lag, match*match
		}
	}
	if best <= minPeakRatio*minPeakRatio*all {
		return 0, 0, false
	}
	var energy float64
	for _, value := range heard[place:][:len(want)] {
		energy += value * value
	}
	return place * decimation, decibels(energy / played), true
}
