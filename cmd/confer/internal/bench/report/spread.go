package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
)

// cell is the runs of one system in one case.
type cell struct {
	name, system string
	runs         []bench.Result
}

// spread is a figure over the good runs of a cell.
type spread struct{ median, low, high float64 }

func (s *sitting) cell(name, system string) cell {
	c := cell{name: name, system: system}
	for _, run := range s.Runs {
		if run.Case == name && run.System == system {
			c.runs = append(c.runs, run)
		}
	}
	return c
}

// cells are in the order of their cases, and within a case in that of their first runs.
func (s *sitting) cells() (cells []cell) {
	for _, name := range s.cases() {
		var systems []string
		for _, run := range s.Runs {
			if run.Case == name && !slices.Contains(systems, run.System) {
				systems = append(systems, run.System)
				cells = append(cells, s.cell(name, run.System))
			}
		}
	}
	return cells
}

func (c cell) good() []bench.Result {
	return slices.DeleteFunc(slices.Clone(c.runs), func(r bench.Result) bool { return r.Error != "" })
}

func (c cell) failures() int { return len(c.runs) - len(c.good()) }

// spread is nil for a figure that was not measured. A run that never recovered counts as the slowest.
func (c cell) spread(figure string) *spread {
	var values []float64
	for _, run := range c.good() {
		if value, ok := run.Figures[figure]; ok {
			values = append(values, value)
		} else if figure == "recovery_s" {
			values = append(values, math.Inf(1))
		}
	}
	if len(values) == 0 {
		return nil
	}
	slices.Sort(values)
	last := len(values) - 1
	median := values[last/2]/2 + values[(last+1)/2]/2
	if math.IsInf(median, 0) {
		return nil
	}
	return &spread{median, values[0], values[last]}
}

// typical is the good run with the median delay, or the zero value if there is none.
func (c cell) typical() bench.Result {
	runs := c.good()
	if len(runs) == 0 {
		return bench.Result{}
	}
	slices.SortFunc(runs, func(a, b bench.Result) int { return cmp.Compare(a.Figures["delay_p50"], b.Figures["delay_p50"]) })
	return runs[len(runs)/2]
}

// outranks reports whether confer had a raised priority among busy programs, which no peer has.
func (c cell) outranks() bool {
	return slices.ContainsFunc(c.runs, func(r bench.Result) bool {
		return r.Busy && slices.Contains([]string{"SCHED_RR", "RealtimeKit", "nice"}, r.Backing)
	})
}

// best finds the peer with the best median, among those whose runs were as long as the cell's own.
// The best Chromium is not known before both of its VP8 set-ups have been tried.
func (s *sitting) best(own cell, peers []string, f figure) (peer string, best *spread) {
	for _, system := range peers {
		c := s.cell(own.name, system)
		if len(c.runs) == 0 || c.runs[0].Seconds != own.runs[0].Seconds {
			if system == bench.Chromium || system == bench.ChromiumTuned {
				return "", nil
			}
		} else if value := c.spread(f.name); value != nil && (best == nil || f.lead(value.median, best.median) > 0) {
			peer, best = system, value
		}
	}
	return peer, best
}

// quality figures are better when higher, and are compared by their difference.
func (f figure) quality() bool { return f.name == "psnr" || f.name == "likeness" }

// lead is positive if a is the better value.
func (f figure) lead(a, b float64) float64 {
	if f.quality() {
		return a - b
	}
	return b - a
}

// compare is the ratio of two medians, or for a quality their difference. It is nil where there is none.
func (f figure) compare(own, peer *spread) *float64 {
	switch {
	case own == nil || peer == nil:
	case f.quality():
		return new(own.median - peer.median)
	case peer.median > 0:
		return new(own.median / peer.median)
	}
	return nil
}

func (f figure) formatComparison(value *float64) string {
	switch {
	case value == nil:
		return absent
	case f.quality():
		return fmt.Sprintf("%+.*f", f.decimals+1, *value)
	}
	return fmt.Sprintf("%.2f", *value)
}

// formatSpread leaves out a range that would only repeat the median.
func (f figure) formatSpread(s *spread) string {
	if s == nil {
		return absent
	}
	low, high := f.format(s.low), f.format(s.high)
	if math.IsInf(s.high, 1) {
		high = "never"
	}
	if low == high {
		return f.format(s.median)
	}
	return f.format(s.median) + " (" + low + "–" + high + ")"
}
