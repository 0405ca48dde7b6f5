package voice

import (
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// slipLimit is how far, in samples, the position may stray from the timestamps before it jumps.
	slipLimit = 3 * media.BlockSamples / 2
	// maxDrift is in samples a block: 500 parts per million.
	maxDrift = media.BlockSamples * 500e-6

	// The loop's gains for each block. With these it settles on a drift in about two seconds of
	// speech. Much higher ones chase the canceller's own errors.
	positionGain = 0.08
	driftGain    = 0.0015
)

// tracker follows the place in the loudspeaker's sound that the microphone is hearing.
//
// The canceller needs that to a fraction of a sample, and two devices' clocks part by several
// samples a second. Timestamps are far too rough, so they only say where to begin. From there
// a phase-locked loop steers by the echo itself.
type tracker struct {
	locked   bool
	position float64
	drift    float64 // samples a block

	slip, starved float64 // running means
}

// advance returns the position of the next block. The timestamps expect one position, and beyond
// newest the samples have yet to be played.
func (t *tracker) advance(expected, newest float64) float64 {
	t.position += media.BlockSamples + t.drift
	t.slip += (t.position - expected - t.slip) / 32
	t.starved -= t.starved / 32
	if t.position > newest {
		t.starved += 1.0 / 32
	}
	// After a jump the canceller has to learn the room again, so one late block must not cause it.
	if !t.locked || math.Abs(t.slip) > slipLimit || t.starved > 0.3 {
		*t = tracker{locked: true, position: expected, drift: t.drift}
	}
	return t.position
}

// observe takes a block before and after cancelling. When the true echo is a little ahead of the
// predicted one, what is left of it is the prediction's slope times the time between them.
func (t *tracker) observe(heard, left *block) {
	var match, slopes, noise float64
	// Working on differences of samples favours high notes, which show timing best.
	predicted := func(i int) float64 { return float64(heard[i]) - float64(left[i]) }
	for i := 2; i < len(heard)-2; i++ {
		residue := float64(left[i+1]) - float64(left[i-1])
		slope := (predicted(i+2) - 2*predicted(i) + predicted(i-2)) / 2
		residueSlope := (float64(left[i+2]) - 2*float64(left[i]) + float64(left[i-2])) / 2
		match += residue * slope
		slopes += slope * slope
		noise += residueSlope * residueSlope
	}
	// Speech in the room, or no echo at all, makes the measurement count for little.
	ahead := min(max(match/(slopes+2*noise+media.BlockSamples*100), -1), 1)
	t.position += positionGain * ahead
	t.drift = min(max(t.drift+driftGain*ahead, -maxDrift), maxDrift)
}
