package matroska

import (
	"math"
	"time"
)

// These are in frames a second. ffmpeg ignores a stated rate of 5 or less, and then takes the
// timestamps' unit for the rate: 1,000.
const minRate, defaultRate, maxRate = 6, 30, 120

// Frames are counted over windows of at least rateWindow. A window that ends in a pause counts as longestWindow.
const rateWindow, longestWindow = time.Second, 1100 * time.Millisecond

// frameRate chooses the nominal rate of a track whose real rate varies. A converter repeats or drops frames to keep
// that rate, so it is near the highest that the sender has sustained.
type frameRate struct {
	// The open window began at start, and holds count frames.
	start time.Duration
	count int
	// atRate counts the frames of the closed windows by their window's rate, and total all of them.
	atRate [maxRate + 1]int
	total  int
}

func (r *frameRate) add(at time.Duration) {
	if span := at - r.start; r.count == 0 {
		r.start = at
	} else if span >= rateWindow {
		rate := math.Round(float64(r.count) / min(span, longestWindow).Seconds())
		r.atRate[min(int(rate), maxRate)] += r.count
		r.start, r.count, r.total = at, 0, r.total+r.count
	}
	r.count++
}

// period is the time between frames at the highest rate that a fifth of them have reached.
func (r *frameRate) period() time.Duration {
	if r.total == 0 {
		return time.Second / defaultRate
	}
	rate := maxRate
	for reached := r.atRate[rate]; rate > minRate && 5*reached < r.total; reached += r.atRate[rate] {
		rate--
	}
	return time.Second / time.Duration(rate)
}
