package rbe

import (
	"fmt"
	"time"
)

// A Rejection says that a request does not fit. Each hint is a rate for the source named Process
// with which the same request would be admitted, or the zero Rate if there is none.
type Rejection struct {
	Process          string
	HighestRate      Rate // keeps X and D, and lengthens Y
	ShortestResponse Rate // keeps X and Y, and lengthens D
}

func (r *Rejection) Error() string {
	text := fmt.Sprintf("rbe: process %q does not fit: ", r.Process)
	for _, hint := range []Rate{r.HighestRate, r.ShortestResponse} {
		if hint != (Rate{}) {
			text += fmt.Sprintf("ask for %v, or ", hint)
		}
	}
	return text + "free some capacity"
}

// reject looks for hints among the suspects, in order. It prefers one whose rate can be lowered.
func (m machine) reject(g graph, suspects []*node) *Rejection {
	best := &Rejection{}
	for i, n := range suspects {
		r := &Rejection{n.process.name, m.hint(g, n, &n.rate.Y), m.hint(g, n, &n.rate.D)}
		if r.HighestRate != (Rate{}) {
			return r
		}
		if i == 0 || best.ShortestResponse == (Rate{}) && r.ShortestResponse != (Rate{}) {
			best = r
		}
	}
	return best
}

// hint lengthens one field of n's rate until g fits, to the microsecond, and then restores it. The
// rate that it returns has passed the same test that admission applies.
func (m machine) hint(g graph, n *node, field *time.Duration) Rate {
	asked := *field
	defer func() { *field = asked }()
	fits := func(microseconds time.Duration) bool {
		*field = microseconds * time.Microsecond
		return m.place(g) != nil
	}
	low, high := asked/time.Microsecond, maxDuration/time.Microsecond
	if !fits(high) {
		return Rate{}
	}
	for high-low > 1 {
		// The answer is usually near the request, so the first probes only double it.
		if probe := min((low+high)/2, 2*low+1); fits(probe) {
			high = probe
		} else {
			low = probe
		}
	}
	*field = high * time.Microsecond
	return n.rate
}
