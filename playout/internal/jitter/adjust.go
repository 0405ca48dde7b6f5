package jitter

import (
	"cmp"
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/codec/opus"
)

const (
	// The offset is kept from margin to margin+slack above what the arrivals need.
	margin, slack = 1 * ms, 3 * ms
	// Music is kept within musicSlack by gliding. It is spliced only in a rest, after a break, or when it is farOff.
	musicSlack, farOff = ms / 2, 25 * ms
)

func (b *Buffer) slack() int64 {
	if b.music() {
		return musicSlack
	}
	return slack
}

// stretch moves the offset toward the wanted one, by a glide and by one splice at most.
func (b *Buffer) stretch(now time.Time) {
	excess := b.offset() - b.wanted()
	if b.broken = b.broken && excess > shortestJump; b.broken || b.music() && excess > farOff {
		b.cut(now, int(min(excess, longestJump)))
		return
	}
	if excess >= 0 && excess <= b.slack() {
		b.offSince = b.clock
		return
	}
	gliding := b.music() && abs(excess) < farOff
	if gliding {
		b.tape.glide.wanted, b.offSince = cmp.Compare(excess, 0), b.clock
	}
	if b.clock < b.nextSplice || gliding && abs(excess) < slack {
		return
	}
	// Make room to wait for a good place: the longer that takes, the worse a place will do.
	patience := int64(2000 * ms)
	if excess < 0 || excess > longestJump {
		patience = 300 * ms
	}
	likeness := 0.95 - 0.5*float64(b.clock-b.offSince)/float64(patience)
	if gliding {
		likeness = math.Inf(1)
	}
	from, to, needed := int(max(excess-slack/2, -longestJump)), -longestJump, overlap
	if excess > 0 {
		from, to = int(min(excess, longestJump)), shortestJump
		needed += from
	} else if from == to {
		to /= 4
	}
	for b.tape.ahead() < needed && b.nextIsHere() {
		b.decode(now)
	}
	if b.tape.splice(from, to, likeness) {
		b.offSince, b.nextSplice = b.clock, b.clock+25*ms
	}
}

// cut skips about so many samples, however the wave goes. It waits for any hole in the timestamps to be
// closed up, which may be all that is needed.
func (b *Buffer) cut(now time.Time, n int) {
	newest := b.queue.newest
	if newest.timestamp-b.last.timestamp-(newest.sequence-b.last.sequence)*max(newest.length, b.last.length) >= opus.Step {
		return
	}
	for b.tape.ahead() < n+overlap && b.nextIsHere() {
		b.decode(now)
	}
	b.broken = b.tape.splice(n, n*7/8, -1)
}
