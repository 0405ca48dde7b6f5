package chart

import (
	"math"
	"strconv"
)

// A scale maps the values of an axis to pixels.
type scale struct {
	log       bool
	low, high float64 // on a logarithmic axis, the logarithms
	from, to  float64 // pixels
	ticks     []float64
}

func scales(p Panel, top, bottom float64) (x, y scale) {
	x = scale{log: p.X.Log, low: math.Inf(1), high: math.Inf(-1), from: left, to: right}
	y = scale{log: p.Y.Log, low: math.Inf(1), high: math.Inf(-1), from: bottom, to: top}
	y.cover(0)
	for _, s := range p.Series {
		for _, point := range s.Points {
			x.cover(point.X)
			y.cover(point.Y)
		}
	}
	for _, m := range p.Marks {
		x.cover(m.X)
	}
	x.round(10)
	y.round(6)
	return x, y
}

// holds is false for NaN, and for values so large that a range of them would overflow.
func (s *scale) holds(v float64) bool { return math.Abs(v) < 1e300 && (!s.log || v > 0) }

func (s *scale) linear(v float64) float64 {
	if s.log {
		return math.Log10(v)
	}
	return v
}

func (s *scale) cover(v float64) {
	if s.holds(v) {
		s.low, s.high = min(s.low, s.linear(v)), max(s.high, s.linear(v))
	}
}

// round widens the range to round numbers, and makes those the ticks. most is roughly how many there may be.
func (s *scale) round(most float64) {
	if s.low > s.high {
		s.low, s.high = 0, 0
	}
	if s.high-s.low <= max(1e-9*math.Abs(s.low), 1e-300) {
		s.high = s.low + max(1, math.Abs(s.low))
	}
	least := (s.high - s.low) / most
	if s.log {
		least = max(least, 1)
	}
	step := math.Pow(10, math.Floor(math.Log10(least)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= least {
			step *= factor
			break
		}
	}
	const slack = 1e-9 // keeps a rounding error from adding a tick
	first, last := math.Floor(s.low/step+slack), math.Ceil(s.high/step-slack)
	last = max(last, first+1)
	s.low, s.high = first*step, last*step
	for n := first; n <= last; n++ {
		if s.log {
			s.ticks = append(s.ticks, math.Pow(10, n*step))
		} else {
			s.ticks = append(s.ticks, n*step)
		}
	}
}

// at returns the pixel of v, or NaN if the axis cannot show it.
func (s *scale) at(v float64) float64 {
	if !s.holds(v) {
		return math.NaN()
	}
	return s.from + (s.to-s.from)*(s.linear(v)-s.low)/(s.high-s.low)
}

func label(tick float64) string { return strconv.FormatFloat(tick, 'g', 7, 64) }
