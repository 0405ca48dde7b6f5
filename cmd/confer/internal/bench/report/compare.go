package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// comparison sets one figure of a cell beside the best that some peers reached in the same case.
type comparison struct {
	cell
	figure meter.Figure
	// own and best are nil if they were not measured. peer is the system that has the best median.
	own, best *spread
	peer      string
}

// compare considers only peers whose runs were as long as the cell's own. If they include Chromium's two VP8 set-ups,
// the best is unknown until both have run.
func (r *results) compare(own cell, figure string, peers []string) comparison {
	c := comparison{cell: own, figure: meter.Lookup(figure), own: own.spread(figure)}
	for _, system := range peers {
		other := r.cell(own.name, system)
		if len(other.runs) == 0 || other.runs[0].Seconds != own.runs[0].Seconds {
			if system == bench.Chromium || system == bench.ChromiumTuned {
				c.peer, c.best = "", nil
				break
			}
		} else if value := other.spread(figure); value != nil && (c.best == nil || c.figure.Lead(value.median, c.best.median) > 0) {
			c.peer, c.best = system, value
		}
	}
	return c
}

// standings compare confer with Chromium at its best, on each figure that decides a case and that both have.
func (r *results) standings() (all []comparison) {
	for _, own := range filter(r.cells(), func(c cell) bool { return c.system == bench.Confer }) {
		for _, figure := range bench.DecidingFigures(own.name) {
			if c := r.compare(own, figure, bench.Chromiums); c.own != nil && c.best != nil {
				all = append(all, c)
			}
		}
	}
	return all
}

// ratio divides the two medians, or subtracts them for a figure of which more is better. It is nil if there is none.
func (c comparison) ratio() *float64 {
	switch {
	case c.own == nil || c.best == nil:
	case c.figure.HigherIsBetter:
		return new(c.own.median - c.best.median)
	case c.best.median > 0:
		return new(c.own.median / c.best.median)
	}
	return nil
}

func (c comparison) formatRatio() string {
	switch ratio := c.ratio(); {
	case ratio == nil:
		return absent
	case c.figure.HigherIsBetter:
		return fmt.Sprintf("%+.*f", c.figure.Decimals+1, *ratio)
	default:
		return fmt.Sprintf("%.2f", *ratio)
	}
}

const ahead, level, behind = "ahead", "level", "behind"

// outcome needs both medians.
func (c comparison) outcome() string {
	margin := cmp.Or(c.figure.Margin, max(1, 0.05*min(c.own.median, c.best.median)))
	switch lead := c.figure.Lead(c.own.median, c.best.median); {
	case math.Abs(lead) <= margin:
		return level
	case lead > 0:
		return ahead
	}
	return behind
}

const unequalPriority = "unequal priority"

// unequal reports whether confer had a raised priority among busy programs, which no peer has.
func (c comparison) unequal() bool {
	return slices.ContainsFunc(c.runs, func(run bench.Result) bool {
		return run.Busy && slices.Contains([]string{"SCHED_RR", "RealtimeKit", "nice"}, run.Backing)
	})
}
