package rbe

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// A node is admission's copy of a process, on which it can try changes.
type node struct {
	process *Process
	rate    Rate
	cost    time.Duration
	lane    int // -1 for none
	feeds   []*node
	inflows []inflow
	changed bool // the request adds or alters it
	mark    int  // 1 while sorting visits it, 2 afterwards
	leader  *node
	group   *group // of a leader
}

// inflow says that each event of source causes as many events at a node as there are paths to it.
type inflow struct {
	source *node
	paths  int
}

// A graph lists every node before those that it feeds.
type graph []*node

// A group is a set of processes that share a lane because events flow between them.
type group struct {
	nodes    []*node
	demands  []Demand // headroom included
	share    float64
	shortest time.Duration // of the sources' D
	home     int           // the lane that it is on, or -1
}

// snapshot copies the admitted processes and the fresh ones, whose ports are already bound.
func (s *Scheduler) snapshot(fresh []*Process) (graph, error) {
	s.mu.Lock()
	nodes := make([]node, len(s.processes)+len(fresh))
	for i, p := range slices.Concat(s.processes, fresh) {
		nodes[i] = node{process: p, rate: p.rate, cost: p.cost, lane: p.laneNumber(), changed: i >= len(s.processes)}
	}
	s.mu.Unlock()
	index := make(map[*Process]*node, len(nodes))
	for i := range nodes {
		index[nodes[i].process] = &nodes[i]
	}
	for i := range nodes {
		for _, port := range nodes[i].process.emits {
			if next := index[port.process()]; next != nil {
				nodes[i].feeds = append(nodes[i].feeds, next)
			}
		}
	}
	g := make(graph, 0, len(nodes))
	for i := len(nodes) - 1; i >= 0; i-- {
		if err := g.visit(&nodes[i]); err != nil {
			return nil, err
		}
	}
	slices.Reverse(g)
	g.flow()
	return g, nil
}

// visit appends n after all that it feeds.
func (g *graph) visit(n *node) error {
	switch n.mark {
	case 1:
		return fmt.Errorf("rbe: process %q feeds itself through a cycle of Emits: break the cycle with a Buffer and a source", n.process.name)
	case 2:
		return nil
	}
	n.mark = 1
	for _, next := range n.feeds {
		if err := g.visit(next); err != nil {
			return err
		}
	}
	n.mark = 2
	*g = append(*g, n)
	return nil
}

// flow gives each internal process the sum of its predecessors' rates, and joins their groups.
func (g graph) flow() {
	for _, n := range g {
		if n.process.kind == source {
			n.inflows = []inflow{{n, 1}}
		}
		for _, next := range n.feeds {
			if next.process.kind != internal || len(n.inflows) == 0 {
				continue
			}
			if a, b := n.root(), next.root(); a != b {
				b.leader = a
			}
			for _, in := range n.inflows {
				if i := next.inflowFrom(in.source); i >= 0 {
					next.inflows[i].paths = min(next.inflows[i].paths+in.paths, internalSpace)
				} else {
					next.inflows = append(next.inflows, in)
				}
			}
		}
	}
}

func (n *node) inflowFrom(source *node) int {
	return slices.IndexFunc(n.inflows, func(in inflow) bool { return in.source == source })
}

func (n *node) root() *node {
	for n.leader != nil {
		n = n.leader
	}
	return n
}

// groups returns the groups with their demands. usable is the share of a lane that may be reserved.
func (g graph) groups(usable float64) []*group {
	var groups []*group
	for _, n := range g {
		n.group = nil
	}
	for _, n := range g {
		if len(n.inflows) == 0 {
			continue
		}
		root := n.root()
		if root.group == nil {
			root.group = &group{shortest: forever, home: -1}
			groups = append(groups, root.group)
		}
		root.group.add(n, usable)
	}
	return groups
}

func (gr *group) add(n *node, usable float64) {
	gr.nodes = append(gr.nodes, n)
	if gr.home < 0 {
		gr.home = n.lane
	}
	for _, in := range n.inflows {
		d := Demand{in.source.rate, time.Duration(min(float64(n.cost)/usable, float64(farthest)))}
		d.Rate.X *= in.paths
		gr.demands = append(gr.demands, d)
		gr.share += d.share()
		gr.shortest = min(gr.shortest, d.Rate.D)
	}
}

// affected returns the sources whose events reach a changed node, the heaviest first.
func (g graph) affected() []*node {
	var sources []*node
	for _, n := range g {
		for _, in := range n.inflows {
			if n.changed && !slices.Contains(sources, in.source) {
				sources = append(sources, in.source)
			}
		}
	}
	shares := make(map[*node]float64)
	for _, n := range g {
		for _, in := range n.inflows {
			shares[in.source] += Demand{in.source.rate, n.cost}.share() * float64(in.paths)
		}
	}
	slices.SortStableFunc(sources, func(a, b *node) int { return cmp.Compare(shares[b], shares[a]) })
	return sources
}
