package rbe

import (
	"cmp"
	"slices"
	"time"
)

const (
	// shortLane is kept for deadlines up to shortDeadline, and the kernel ranks it above the others.
	shortLane     = 0
	shortDeadline = 10 * time.Millisecond
	// Admission may run on a lane, and a hint takes dozens of placements, so its budgets are far
	// below that of Feasible. A test looks at up to testLengths interval lengths, which gives up
	// about the last hundredth of a lane. A search stops after searchSteps of Feasible's steps.
	testLengths = 256
	searchSteps = 1 << 14
)

// machine is what admission knows of the processor.
type machine struct {
	lanes   int
	oneCore bool    // the short lane preempts the other
	usable  float64 // the share of a lane that is not headroom
}

// A placement is an attempt to give each group a lane.
type placement struct {
	machine
	groups  []*group
	chosen  []int // the lane of each group
	demands [][]Demand
	shares  []float64
	budget  int
}

// place finds a lane for every group of g, or returns nil. It prefers short deadlines on the short
// lane and long ones off it, then leaving groups where they are, and only then searches.
func (m machine) place(g graph) *placement {
	p := &placement{machine: m, groups: g.groups(m.usable)}
	// Groups that have a lane go first, so that new ones see the load.
	slices.SortStableFunc(p.groups, func(a, b *group) int { return cmp.Compare(min(b.home, 0), min(a.home, 0)) })
	p.chosen = make([]int, len(p.groups))
	if p.try(func(gr *group) int { return p.choices(gr)[0] }) {
		return p
	}
	if m.lanes == 1 {
		return nil
	}
	stay := func(gr *group) int {
		if gr.home >= 0 {
			return gr.home
		}
		return p.choices(gr)[0]
	}
	if p.try(stay) {
		return p
	}
	slices.SortStableFunc(p.groups, func(a, b *group) int {
		return cmp.Or(cmp.Compare(min(a.shortest, shortDeadline+1), min(b.shortest, shortDeadline+1)), cmp.Compare(b.share, a.share))
	})
	p.empty()
	p.budget = searchSteps + 16*len(p.groups)*len(p.groups) // enough to place each group once
	if p.roomInTotal() && p.search(0) {
		return p
	}
	return nil
}

func (p *placement) empty() {
	p.demands, p.shares = make([][]Demand, p.lanes), make([]float64, p.lanes)
}

func (p *placement) put(i, lane int) {
	p.chosen[i] = lane
	p.demands[lane] = append(p.demands[lane], p.groups[i].demands...)
	p.shares[lane] += p.groups[i].share
}

func (p *placement) try(choose func(*group) int) bool {
	p.empty()
	for i, gr := range p.groups {
		p.put(i, choose(gr))
	}
	for lane := range p.lanes {
		if !p.fits(lane) {
			return false
		}
	}
	return true
}

// roomInTotal is a quick test of the total load, which skips the search for a set that cannot fit.
func (p *placement) roomInTotal() bool {
	room := float64(p.lanes)
	if p.oneCore {
		room = 1
	}
	for _, gr := range p.groups {
		room -= gr.share
	}
	return room > -1e-9
}

// search places groups i and later, backtracking until the budget is spent.
func (p *placement) search(i int) bool {
	if i == len(p.groups) {
		return true
	}
	triedEmpty := false
	for _, lane := range p.choices(p.groups[i]) {
		demands, share := p.demands[lane], p.shares[lane]
		if len(demands) == 0 && !p.oneCore {
			if triedEmpty {
				continue // empty lanes are alike
			}
			triedEmpty = true
		}
		if p.budget -= len(demands) + p.lanes; p.budget < 0 {
			return false
		}
		p.put(i, lane)
		if p.fits(lane) && p.search(i+1) {
			return true
		}
		p.demands[lane], p.shares[lane] = demands, share
	}
	return false
}

func (p *placement) fits(lane int) bool {
	if !p.oneCore {
		return p.test(p.demands[lane], nil)
	}
	short, long := p.demands[shortLane], p.demands[shortLane+1]
	return p.test(short, nil) && p.test(long, short)
}

func (p *placement) test(set, above []Demand) bool {
	steps := testLengths * (len(set) + len(above))
	left := steps
	ok := feasible(set, above, &left)
	p.budget -= steps - left
	return ok
}

// choices orders the lanes for a group: those of its kind first, then its own, then the least loaded.
func (p *placement) choices(gr *group) []int {
	rank := func(lane int) (r int) {
		if (lane == shortLane) != (gr.shortest <= shortDeadline) {
			r += 2
		}
		if lane != gr.home {
			r++
		}
		return r
	}
	lanes := make([]int, p.lanes)
	for i := range lanes {
		lanes[i] = i
	}
	slices.SortStableFunc(lanes, func(a, b int) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(p.shares[a], p.shares[b]))
	})
	return lanes
}
