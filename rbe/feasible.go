package rbe

import (
	"math"
	"math/big"
	"math/bits"
	"time"
)

// Demand is the work that one process brings to a lane: Cost for each event at Rate.
type Demand struct {
	Rate Rate
	Cost time.Duration
}

// feasibleSteps is the budget of Feasible. One step is one demand evaluated at one interval length.
const feasibleSteps = 1 << 22

const forever = time.Duration(math.MaxInt64)

// Feasible reports whether one lane, which runs each event to completion in deadline order, meets
// every deadline of set under any arrivals. The test is exact and keeps no headroom.
//
// It refuses a set that takes more than about four million steps to decide, which needs a
// utilisation very close to 1. It also refuses an X, Y or D that is not positive and a negative Cost.
func Feasible(set []Demand) bool {
	for _, d := range set {
		if d.Rate.X <= 0 || d.Rate.Y <= 0 || d.Rate.D <= 0 || d.Cost < 0 {
			return false
		}
	}
	budget := feasibleSteps
	return feasible(set, nil, &budget)
}

// feasible tests a lane that the work in above can preempt. It takes its steps out of budget.
//
// The work due within an interval never falls as the interval grows: a demand that stops blocking
// starts to count in full. So if w is due within L, every length from w to L is safe, and the
// search can jump down to the last step below w.
func feasible(set, above []Demand, budget *int) bool {
	if len(set) == 0 {
		return true
	}
	all := set
	if len(above) > 0 {
		all = append(make([]Demand, 0, len(set)+len(above)), set...)
		for _, d := range above {
			d.Rate.D = 1 // it runs as soon as it arrives, whatever its deadline
			all = append(all, d)
		}
	}
	limit, ok := horizon(all)
	if !ok {
		return false
	}
	for length := lastStep(set, limit); length > 0; {
		if *budget -= len(all); *budget < 0 {
			return false
		}
		work := workWithin(all, length)
		if work > length || work == forever {
			return false
		}
		length = lastStep(set, work-1)
	}
	return true
}

// workWithin returns the work due within length, plus the longest event that may already be running.
func workWithin(set []Demand, length time.Duration) time.Duration {
	var due, blocking time.Duration
	for _, d := range set {
		if d.Rate.D > length {
			blocking = max(blocking, d.Cost)
			continue
		}
		windows := (length-d.Rate.D)/d.Rate.Y + 1
		due = plus(due, times(times(d.Cost, int64(d.Rate.X)), int64(windows)))
	}
	return plus(due, blocking)
}

// lastStep returns the greatest length up to limit at which demand steps, or 0.
func lastStep(set []Demand, limit time.Duration) time.Duration {
	var last time.Duration
	for _, d := range set {
		if d.Rate.D <= limit {
			last = max(last, limit-(limit-d.Rate.D)%d.Rate.Y)
		}
	}
	return last
}

// horizon returns a length beyond which the test cannot first fail. It reports false if the
// utilisation is above 1 or no such length fits in a Duration.
func horizon(set []Demand) (time.Duration, bool) {
	const rounding = 1e-9
	var longest, costliest time.Duration
	var load, excess float64 // demand(L) is at most load*L + excess
	for _, d := range set {
		longest, costliest = max(longest, d.Rate.D), max(costliest, d.Cost)
		load += d.share()
		excess += d.share() * float64(max(0, d.Rate.Y-d.Rate.D))
	}
	if load > 1+rounding || load > 1-rounding && overloaded(set) {
		return 0, false
	}
	limit := longest
	if excess > 0 {
		limit = plus(hyperperiod(set), longest)
	}
	if spare := 1 - rounding - load; spare > 0 {
		if crossing := (excess + float64(costliest)) * (1 + rounding) / spare; crossing < float64(limit)/(1+rounding) {
			limit = time.Duration(crossing) + 1
		}
	}
	return limit, limit < forever || excess == 0
}

func (d Demand) share() float64 { return float64(d.Rate.X) * float64(d.Cost) / float64(d.Rate.Y) }

// overloaded compares the utilisation with 1 exactly.
func overloaded(set []Demand) bool {
	work, period := new(big.Int), big.NewInt(1)
	var term, common big.Int
	for _, d := range set {
		y := big.NewInt(int64(d.Rate.Y))
		common.GCD(nil, nil, term.Mod(period, y), y)
		y.Quo(y, &common)
		term.Quo(period, &common)
		term.Mul(&term, big.NewInt(int64(d.Rate.X))).Mul(&term, big.NewInt(int64(d.Cost)))
		work.Mul(work, y).Add(work, &term)
		period.Mul(period, y)
	}
	return work.Cmp(period) > 0
}

func hyperperiod(set []Demand) time.Duration {
	period := time.Duration(1)
	for _, d := range set {
		a, b := period, d.Rate.Y
		for b != 0 {
			a, b = b, a%b
		}
		if period = times(period/a, int64(d.Rate.Y)); period == forever {
			break
		}
	}
	return period
}

// plus and times saturate at forever. Their operands are not negative.
func plus(a, b time.Duration) time.Duration { return a + min(b, forever-a) }

func times(d time.Duration, n int64) time.Duration {
	high, low := bits.Mul64(uint64(d), uint64(n))
	if high != 0 || low > math.MaxInt64 {
		return forever
	}
	return time.Duration(low)
}
