package stream

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/rbe"
)

// NeverStale is the patience of Reserve for frames that cannot be discarded.
const NeverStale = time.Duration(math.MaxInt64)

// ReportOverflow makes each overflow of the send buffer advise the source of its frames.
func (v *VideoSender) ReportOverflow(source *rbe.Process) { v.waiting.Report(source) }

// Reserve asks for a place in the send buffer for a frame that is yet to be encoded. The buffer overflows if what is
// ahead of that frame needs more than limit to clear the link, or if the congestion window is holding a frame back.
// Frames that have waited longer than patience are dropped to make room instead, and discarded reports that.
func (v *VideoSender) Reserve(now time.Time, limit, patience time.Duration) (ok, discarded bool) {
	status, rate := v.Status(now), v.sender.control.DrainRate(now)
	stale := status.Waited > patience
	weight := func(d time.Duration) int { return int(min(d, 2*limit).Microseconds()) }
	v.waiting.Bound(weight(limit), func(f *Frame) int {
		switch {
		case stale:
			return 0
		case status.Blocked:
			return weight(2 * limit)
		}
		return weight(rate.Time(f.unsent()))
	})
	ok = v.waiting.Reserve(weight(status.Committed))
	return ok, ok && stale && v.Discard()
}

// Put adds a frame to the send buffer and returns its length in frames. If the buffer has no slot
// left, it is emptied and the frame goes with the rest, because it refers to them: then ok is false.
func (v *VideoSender) Put(now time.Time, f *Frame) (length int, ok bool) {
	size := f.unsent()
	if length, ok = v.waiting.Fill(f); !ok {
		v.countDiscard()
		v.Discard()
		return 0, false
	}
	v.unsent += size
	v.newest = now
	return length, true
}

// Discard drops the whole frames in the send buffer, and reports whether there were any.
// A frame that is partly sent is finished.
func (v *VideoSender) Discard() (some bool) {
	for {
		f, _, ok := v.waiting.Take()
		if !ok {
			return some
		}
		some = true
		v.unsent -= f.unsent()
		v.countDiscard()
		f.recycle()
	}
}

func (v *VideoSender) countDiscard() {
	v.discarded++
	v.sender.counts.Discarded++
}

// Discarded counts the frames that were put and will never leave.
func (v *VideoSender) Discarded() int { return v.discarded }
