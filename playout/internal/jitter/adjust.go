package jitter

import (
	"cmp"
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/codec/opus"
)

const (
	// The offset is kept between margin and margin+slack above the estimator's.
	margin, slack = 1 * ms, 3 * ms
	// Drift correction keeps music within musicSlack. WSOLA is audible in music, so it is used only in silence,
	// after a break, or for an error over maxDriftCorrection.
	musicSlack, maxDriftCorrection = ms / 2, 25 * ms
)

func (b *Buffer) slack() int64 {
	if b.music() {
		return musicSlack
	}
	return slack
}

// adjustDelay moves the offset toward the wanted one, by drift correction and at most one WSOLA step.
func (b *Buffer) adjustDelay(now time.Time) {
	excess := b.offset() - b.wanted()
	if b.discontinuous = b.discontinuous && excess > minShift; b.discontinuous || b.music() && excess > maxDriftCorrection {
		b.skip(now, int(min(excess, maxShift)))
		return
	}
	if excess >= 0 && excess <= b.slack() {
		b.offTargetSince = b.clock
		return
	}
	correcting := b.music() && abs(excess) < maxDriftCorrection
	if correcting {
		b.wsola.drift.wanted, b.offTargetSince = cmp.Compare(excess, 0), b.clock
	}
	if b.clock < b.nextStretch || correcting && abs(excess) < slack {
		return
	}
	// WSOLA waits for a good match in the waveform. The longer it has waited, the poorer a match it accepts.
	patience := int64(2000 * ms)
	if excess < 0 || excess > maxShift {
		patience = 300 * ms
	}
	minCorrelation := 0.95 - 0.5*float64(b.clock-b.offTargetSince)/float64(patience)
	if correcting {
		minCorrelation = math.Inf(1) // only in silence
	}
	from, to, needed := int(max(excess-slack/2, -maxShift)), -maxShift, overlap
	if excess > 0 {
		from, to = int(min(excess, maxShift)), minShift
		needed += from
	} else if from == to {
		to /= 4
	}
	for b.wsola.ahead() < needed && b.nextIsHere() {
		b.decode(now)
	}
	if b.wsola.stretch(from, to, minCorrelation) {
		b.offTargetSince, b.nextStretch = b.clock, b.clock+25*ms
	}
}

// skip drops about n samples, however poor the match. It first waits for any gap in the queued timestamps to be
// closed up, because that may remove the excess by itself.
func (b *Buffer) skip(now time.Time, n int) {
	newest := b.queue.newest
	if newest.timestamp-b.last.timestamp-(newest.sequence-b.last.sequence)*max(newest.length, b.last.length) >= opus.Step {
		return
	}
	for b.wsola.ahead() < n+overlap && b.nextIsHere() {
		b.decode(now)
	}
	b.discontinuous = b.wsola.stretch(n, n*7/8, -1)
}
