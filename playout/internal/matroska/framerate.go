package matroska

import (
	"math"
	"time"
)

// These are in frames a second. ffmpeg ignores a stated rate of 5 or less, and then takes the
// timestamps' unit for the rate: 1,000.
const slowestRate, usualRate, fastestRate = 6, 30, 120

// Pictures are counted over a window of at least rateWindow. One that a pause ends counts as longestWindow.
const rateWindow, longestWindow = time.Second, 1100 * time.Millisecond

// frameRate finds the one rate that a track states, although its pictures come unevenly. A converter
// repeats or drops pictures to keep that rate, so it is near the highest that the sender has kept up.
type frameRate struct {
	// The open window began at start, and holds count pictures.
	start time.Duration
	count int
	// atRate counts the pictures of the closed windows by their window's rate, and total all of them.
	atRate [fastestRate + 1]int
	total  int
}

func (r *frameRate) add(at time.Duration) {
	if span := at - r.start; r.count == 0 {
		r.start = at
	} else if span >= rateWindow {
		rate := math.Round(float64(r.count) / min(span, longestWindow).Seconds())
		r.atRate[min(int(rate), fastestRate)] += r.count
		r.start, r.count, r.total = at, 0, r.total+r.count
	}
	r.count++
}

// period is the time between pictures at the highest rate that a fifth of them have reached.
func (r *frameRate) period() time.Duration {
	if r.total == 0 {
		return time.Second / usualRate
	}
	rate := fastestRate
	for reached := r.atRate[rate]; rate > slowestRate && 5*reached < r.total; reached += r.atRate[rate] {
		rate--
	}
	return time.Second / time.Duration(rate)
}
