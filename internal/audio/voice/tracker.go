package voice

import (
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// slipLimit is how far, in samples, the position may stray from the timestamps before it jumps.
	slipLimit = 3 * media.BlockSamples / 2
	// lostLimit is the same once the echo has been found, whose own jumps are then followed.
	lostLimit = 10 * media.BlockSamples
	// The canceller's filter begins a margin before the echo's strongest part.
	leastMargin, usualMargin, mostMargin = media.BlockSamples / 4, media.BlockSamples, 5 * media.BlockSamples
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
// samples a second. Timestamps are far too rough, so they only say where to begin. The delay estimator
// puts that right, and from there a phase-locked loop steers by the echo itself.
type tracker struct {
	locked   bool
	position float64
	drift    float64 // samples a block

	// Once an echo has been found, it is margin samples behind the position, and offset behind the timestamps.
	aligned        bool
	margin, offset float64

	slip, starved float64 // running means
}

// advance returns the position of the next block. The timestamps expect one position, and beyond
// newest the samples have yet to be played.
func (t *tracker) advance(expected, newest float64) float64 {
	t.position += media.BlockSamples + t.drift
	t.slip += (t.position + t.offset - expected - t.slip) / 32
	t.starved -= t.starved / 32
	if t.position > newest {
		t.starved += 1.0 / 32
	}
	// After a jump the canceller has to learn the room again, so one late block must not cause it.
	if !t.locked || !t.aligned && (math.Abs(t.slip) > slipLimit || t.starved > 0.3) || math.Abs(t.slip) > lostLimit {
		t.locked, t.position, t.slip, t.starved = true, expected-t.offset, 0, 0
	}
	return t.position
}

// align takes the position at which the delay estimator hears this block. It reports whether the
// canceller's position has had to move, and if so whether what it has learnt is of no more use.
func (t *tracker) align(echo float64) (moved, forget bool) {
	margin := t.position - echo
	switch {
	case t.aligned && math.Abs(margin-t.margin) < nearby*thinning:
		t.margin += (margin - t.margin) / 200 // the canceller's filter takes up some of the drift
	case t.aligned: // the room is the same, and only the delay has jumped
		moved = true
	case margin >= leastMargin && margin <= mostMargin:
		t.margin = margin
	default:
		t.margin, moved, forget = usualMargin, true, true
	}
	if moved {
		t.position, t.offset = echo+t.margin, t.offset+margin-t.margin
	}
	t.aligned, t.offset, t.slip = true, t.offset-t.slip, 0
	return moved, forget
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
