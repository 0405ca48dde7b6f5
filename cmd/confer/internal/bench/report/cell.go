package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// cell holds the runs of one system in one case.
type cell struct {
	name, system string
	runs         []bench.Result
}

// cases are in the order of their first runs.
func (r *results) cases() (names []string) {
	for _, run := range r.Runs {
		if !slices.Contains(names, run.Case) {
			names = append(names, run.Case)
		}
	}
	return names
}

func (r *results) cell(name, system string) cell {
	return cell{name, system, filter(r.Runs, func(run bench.Result) bool { return run.Case == name && run.System == system })}
}

// cells are in the order of their cases, and within a case in the order of their first runs.
func (r *results) cells() (cells []cell) {
	for _, name := range r.cases() {
		var systems []string
		for _, run := range r.Runs {
			if run.Case == name && !slices.Contains(systems, run.System) {
				systems = append(systems, run.System)
				cells = append(cells, r.cell(name, run.System))
			}
		}
	}
	return cells
}

func filter[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !keep(item) })
}

// good returns the runs that did not fail.
func (c cell) good() []bench.Result {
	return filter(c.runs, func(run bench.Result) bool { return run.Error == "" })
}

// typical returns the good run with the median delay, or the zero value if there is none.
func (c cell) typical() bench.Result {
	runs := c.good()
	if len(runs) == 0 {
		return bench.Result{}
	}
	slices.SortFunc(runs, func(a, b bench.Result) int { return cmp.Compare(a.Figures["delay_p50"], b.Figures["delay_p50"]) })
	return runs[len(runs)/2]
}

// spread is the median and the range of one figure over the good runs of a cell.
type spread struct{ median, low, high float64 }

// spread returns nil for a figure that was not measured. A run that never recovered counts as the slowest to recover.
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

// absent stands for a figure that was not measured.
const absent = "-"

// format gives the median, and the range in brackets unless that would only repeat it.
func (s *spread) format(f meter.Figure) string {
	if s == nil {
		return absent
	}
	low, high := f.Format(s.low), f.Format(s.high)
	if math.IsInf(s.high, 1) {
		high = "never"
	}
	if low == high {
		return f.Format(s.median)
	}
	return f.Format(s.median) + " (" + low + "–" + high + ")"
}
