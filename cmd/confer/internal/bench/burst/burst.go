// Package burst repeats Figure 1 of Jeffay and Bennett's paper in virtual time. A conference reads
// bursty packets either as a rate-based process or through a periodic server, beside other load.
// Both run on the scheduler that a call uses.
package burst

import (
	"fmt"
	"slices"
	"time"

	"github.com/confer-rtc/confer/rbe"
)

const (
	// These three values come from the paper.
	period          = 55 * time.Millisecond
	window          = 10 // packets
	conferenceShare = 25 // percent of the processor

	packetCost = period * conferenceShare / 100
	// queueLength is the same for both readers. The paper gives none, but its server overflowed at about a second of delay,
	// which is about this many packets.
	queueLength = 20
	// detailLoad is the load, in per cent, at which the paper saw bursts begin to be late.
	detailLoad = 70
)

// loads are the percentages of the processor that are reserved, the conference included.
var loads = []int{25, 40, 50, 60, 70, 80, 90, 95}

// otherPeriods are those of the periodic tasks that share the rest of the load equally.
var otherPeriods = []time.Duration{40 * time.Millisecond, 70 * time.Millisecond, 110 * time.Millisecond, 130 * time.Millisecond}

// Options chooses the arrivals.
type Options struct {
	Seed  uint64
	Trace string // a file of arrival times, one on each line, used instead of the seed
}

// A Result compares the two readers at each load.
type Result struct {
	arrivals string // describes where the arrivals came from
	count    int    // of packets
	rows     []comparison
}

// A comparison is of both readers at one load.
type comparison struct {
	load              int // percent
	rateBased, server outcome
}

// An outcome gives the latency from a packet's arrival to the end of its processing.
type outcome struct {
	mean, p99, max time.Duration
	loss           float64 // percent
	misses         uint64  // of deadlines, by any process
	packets        []packet
	// share is the percentage of the processor that the reader must reserve to reach the rate-based reader's mean
	// latency. A server gets the processor to itself for that, and its share is 0 if even 100% is too little.
	share float64
}

type packet struct{ arrival, latency time.Duration }

// Run does the experiment. The same options give the same result on every machine.
func Run(o Options) (Result, error) {
	r := Result{arrivals: fmt.Sprintf("seed %d", o.Seed)}
	arrivals := generate(o.Seed)
	if o.Trace != "" {
		var err error
		if arrivals, err = readTrace(o.Trace); err != nil {
			return Result{}, err
		}
		r.arrivals = o.Trace
	}
	r.count = len(arrivals)
	for _, load := range loads {
		rateBased, err := simulate(arrivals, load, 0)
		if err != nil {
			return Result{}, err
		}
		server, err := simulate(arrivals, load, period)
		if err != nil {
			return Result{}, err
		}
		rateBased.share = conferenceShare
		r.rows = append(r.rows, comparison{load: load, rateBased: rateBased, server: server})
	}
	return r, matchServers(arrivals, r.rows)
}

// matchServers finds the server's share in each row, to one percent.
func matchServers(arrivals []time.Duration, rows []comparison) error {
	for share := conferenceShare; share <= 100; share++ {
		server, err := simulate(arrivals, conferenceShare, packetCost*100/time.Duration(share))
		if err != nil {
			return err
		}
		for i := range rows {
			// A server that loses more has an unfair advantage in latency.
			if row := &rows[i]; row.server.share == 0 && server.mean <= row.rateBased.mean && server.loss <= row.rateBased.loss {
				row.server.share = float64(share)
			}
		}
	}
	return nil
}

// A simulation is one lane with a reader and some periodic tasks.
type simulation struct {
	clock   rbe.Clock
	start   time.Time
	specs   []rbe.Spec
	tickers []ticker
	done    []packet
	lost    int
}

type ticker struct {
	port        *rbe.Port[struct{}]
	next, every time.Duration
}

// simulate plays the arrivals to a server of that period, or to the rate-based reader if it is 0.
func simulate(arrivals []time.Duration, load int, serverPeriod time.Duration) (outcome, error) {
	sim := &simulation{}
	sim.start = sim.clock.Now()
	s, err := rbe.New(rbe.Config{Clock: &sim.clock, Headroom: rbe.NoHeadroom})
	if err != nil {
		return outcome{}, err
	}
	defer s.Close()
	deliver := sim.addReader(serverPeriod)
	for _, every := range otherPeriods {
		if cost := every * time.Duration(load-conferenceShare) / time.Duration(100*len(otherPeriods)); cost > 0 {
			sim.addPeriodic("other load", every, cost, func(e *rbe.Event) { e.Spend(cost) })
		}
	}
	if _, err := s.Admit(sim.specs...); err != nil {
		return outcome{}, fmt.Errorf("at a load of %d%%: %w", load, err)
	}
	for _, at := range arrivals {
		sim.runUntil(at)
		deliver(at)
	}
	for len(sim.done)+sim.lost < len(arrivals) {
		sim.runUntil(sim.now() + period)
	}
	result := summarise(sim.done, len(arrivals))
	for _, stats := range s.Stats() {
		result.misses += stats.Misses
	}
	return result, nil
}

func (sim *simulation) now() time.Duration { return sim.clock.Now().Sub(sim.start) }

// addReader returns the function that hands the reader a packet, known by its time of arrival.
func (sim *simulation) addReader(serverPeriod time.Duration) func(time.Duration) {
	lose := func(time.Duration) { sim.lost++ }
	read := func(e *rbe.Event, arrival time.Duration) {
		e.Spend(packetCost)
		sim.done = append(sim.done, packet{arrival, e.Now().Sub(sim.start) - arrival})
	}
	if serverPeriod == 0 {
		port := rbe.NewPort(lose)
		sim.specs = append(sim.specs, rbe.Source[time.Duration]{Name: "conference", Port: port, Program: read,
			Rate: rbe.Rate{X: window, Y: window * period, D: window * period}, Cost: packetCost, Queue: queueLength})
		return func(at time.Duration) { port.Post(at) }
	}
	queue := rbe.NewBuffer(queueLength, lose)
	sim.addPeriodic("server", serverPeriod, packetCost, func(e *rbe.Event) {
		if arrival, _, ok := queue.Take(); ok {
			read(e, arrival)
		}
	})
	return func(at time.Duration) { queue.Put(at) }
}

func (sim *simulation) addPeriodic(name string, every, cost time.Duration, job func(*rbe.Event)) {
	port := rbe.NewPort[struct{}](nil)
	sim.tickers = append(sim.tickers, ticker{port: port, every: every})
	sim.specs = append(sim.specs, rbe.Source[struct{}]{Name: name, Port: port, Rate: rbe.Rate{X: 1, Y: every, D: every},
		Cost: cost, Program: func(e *rbe.Event, _ struct{}) { job(e) }})
}

// runUntil releases the periodic tasks up to, but not at, end.
func (sim *simulation) runUntil(end time.Duration) {
	for sim.now() < end {
		next := end
		for i := range sim.tickers {
			t := &sim.tickers[i]
			if t.next == sim.now() {
				t.port.Post(struct{}{})
				t.next += t.every
			}
			next = min(next, t.next)
		}
		sim.clock.Advance(next - sim.now())
	}
}

func summarise(done []packet, sent int) outcome {
	latencies := make([]time.Duration, len(done))
	var sum time.Duration
	for i, p := range done {
		latencies[i] = p.latency
		sum += p.latency
	}
	slices.Sort(latencies)
	n := len(latencies) // at least one, since the first packet finds the queue empty
	return outcome{mean: sum / time.Duration(n), p99: latencies[(99*n-1)/100], max: latencies[n-1],
		loss: 100 * float64(sent-n) / float64(sent), packets: done}
}
