package voice

import (
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// slipLimit is how far, in samples, the position may stray from the timestamps before it is reset to them.
	slipLimit = 3 * media.BlockSamples / 2
	// lostLimit replaces slipLimit once the echo has been found, because the delay estimator then handles jumps.
	lostLimit = 10 * media.BlockSamples
	// The AEC's filter begins a margin before the echo's strongest part.
	leastMargin, usualMargin, mostMargin = media.BlockSamples / 4, media.BlockSamples, 5 * media.BlockSamples
	// maxDrift is in samples a block: 500 parts per million.
	maxDrift = media.BlockSamples * 500e-6

	// The loop's gains for each block. With these it settles on a drift in about two seconds of
	// speech. Much higher ones chase the AEC's own errors.
	positionGain = 0.08
	driftGain    = 0.0015
)

// driftTracker follows the position in the far-end signal that the microphone is hearing.
//
// The AEC needs that to a fraction of a sample, and two devices' clocks drift apart by several samples a second.
// Timestamps are far too coarse, so they give only the starting point. The delay estimator corrects that, and
// from there a phase-locked loop follows the echo itself.
type driftTracker struct {
	locked   bool
	position float64
	drift    float64 // samples a block

	// Once an echo has been found, it is margin samples behind the position, and offset behind the timestamps.
	aligned        bool
	margin, offset float64

	slip, starved float64 // running means: of the distance from the timestamps, and of blocks beyond the newest sample
}

// advance returns the position of the next block. expected is the position by the timestamps, and newest is the
// last one for which there are samples.
func (t *driftTracker) advance(expected, newest float64) float64 {
	t.position += media.BlockSamples + t.drift
	t.slip += (t.position + t.offset - expected - t.slip) / 32
	t.starved -= t.starved / 32
	if t.position > newest {
		t.starved += 1.0 / 32
	}
	// After a jump the AEC has to converge again, so one late block must not cause it.
	if !t.locked || !t.aligned && (math.Abs(t.slip) > slipLimit || t.starved > 0.3) || math.Abs(t.slip) > lostLimit {
		t.locked, t.position, t.slip, t.starved = true, expected-t.offset, 0, 0
	}
	return t.position
}

// align takes the delay estimator's position for this block. It reports whether the AEC's position had to move,
// and whether its filter must then be reset.
func (t *driftTracker) align(echo float64) (moved, reset bool) {
	margin := t.position - echo
	switch {
	case t.aligned && math.Abs(margin-t.margin) < peakTolerance*decimation:
		t.margin += (margin - t.margin) / 200 // the AEC's filter takes up some of the drift
	case t.aligned: // the room is the same, and only the delay has jumped
		moved = true
	case margin >= leastMargin && margin <= mostMargin:
		t.margin = margin
	default:
		t.margin, moved, reset = usualMargin, true, true
	}
	if moved {
		t.position, t.offset = echo+t.margin, t.offset+margin-t.margin
	}
	t.aligned, t.offset, t.slip = true, t.offset-t.slip, 0
	return moved, reset
}

// observe is the loop's phase detector. It takes a block before and after the AEC. When the real echo is slightly
// ahead of the predicted one, the residual is the prediction's slope times the time between them.
func (t *driftTracker) observe(mic, residual *block) {
	var match, slopes, noise float64
	// Working on differences of samples favours high frequencies, which show timing best.
	predicted := func(i int) float64 { return float64(mic[i]) - float64(residual[i]) }
	for i := 2; i < len(mic)-2; i++ {
		difference := float64(residual[i+1]) - float64(residual[i-1])
		slope := (predicted(i+2) - 2*predicted(i) + predicted(i-2)) / 2
		differenceSlope := (float64(residual[i+2]) - 2*float64(residual[i]) + float64(residual[i-2])) / 2
		match += difference * slope
		slopes += slope * slope
		noise += differenceSlope * differenceSlope
	}
	// Near-end speech, or no echo at all, makes the measurement count for little.
	ahead := min(max(match/(slopes+2*noise+media.BlockSamples*100), -1), 1)
	t.position += positionGain * ahead
	t.drift = min(max(t.drift+driftGain*ahead, -maxDrift), maxDrift)
}
