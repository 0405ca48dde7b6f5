package rbe

import (
	"slices"
	"time"
)

// Stats is the feedback on one process.
type Stats struct {
	Name string
	Lane int // -1 for a background process, and for an internal one that no source has reached
	// Rate is what a source was granted, or the present pace of a background process. An internal
	// process has its source's, or with several the shortest D and one event each Y at their sum.
	Rate       Rate
	ActualRate float64 // events completed in a second, over the last one or two seconds
	Cost       time.Duration
	// MeasuredCost is the 90th percentile of thread CPU time over the last 256 measured events
	// that are under three seconds old. It is 0 if there are none.
	MeasuredCost time.Duration
	// A response time runs from the arrival at the source to the end of this process's program.
	// The percentiles cover the last 256 events, and the maximum covers all.
	ResponseP50, ResponseP95, ResponseP99, ResponseMax time.Duration
	Events, Misses, Overflows, Overruns                uint64
}

const (
	samples    = 256
	costMemory = 3 * time.Second
	// Reading the thread's clock is a system call, so events cheaper than cheapCost are measured
	// once in cheapInterval on each lane, and otherwise once a second for each process.
	cheapCost     = 10 * time.Microsecond
	cheapInterval = time.Millisecond
)

// record is what the scheduler has seen of a process.
type record struct {
	started                             bool
	raised                              instant // when the rate last went up
	nextSample                          instant
	arrivals, completions               meter
	events, misses, overflows, overruns uint64
	slowest                             time.Duration
	responses                           window[time.Duration]
	costs                               window[costSample]
}

type costSample struct {
	at   instant
	cost time.Duration
}

// window keeps the latest samples, in no order.
type window[T any] struct {
	values [samples]T
	added  uint64
}

func (w *window[T]) add(v T) {
	w.values[w.added%samples] = v
	w.added++
}

func (w *window[T]) all() []T { return w.values[:min(w.added, samples)] }

// meter counts events in the present span of memory and in the one before it.
type meter struct {
	origin, since     instant
	previous, current int
}

func (m *meter) roll(now instant) {
	if now-m.since < memory {
		return
	}
	spans := (now - m.since) / memory
	m.previous, m.current, m.since = m.current, 0, m.since+spans*memory
	if spans > 1 {
		m.previous = 0
	}
}

func (m *meter) count(now instant) {
	m.roll(now)
	m.current++
}

func (m *meter) recent(now instant) (perSecond float64, span time.Duration) {
	m.roll(now)
	span = max(now-max(m.since-memory, m.origin), time.Millisecond)
	return float64(m.previous+m.current) / span.Seconds(), span
}

func (r *record) start(now instant) {
	r.started, r.raised = true, now
	r.arrivals = meter{origin: now, since: now}
	r.completions = r.arrivals
}

func (l *lane) wantsCost(p *Process, now instant) bool {
	if p.cost < cheapCost && now < l.nextSample && now < p.record.nextSample {
		return false
	}
	l.nextSample, p.record.nextSample = now+cheapInterval, now+memory
	return true
}

func (r *record) complete(response time.Duration, now instant) {
	r.events++
	r.completions.count(now)
	r.responses.add(response)
	r.slowest = max(r.slowest, response)
}

// Stats returns the feedback on every process, in order of admission.
func (s *Scheduler) Stats() []Stats {
	s.mu.Lock()
	processes := slices.Clone(s.processes)
	s.mu.Unlock()
	all := make([]Stats, len(processes))
	for i, p := range processes {
		all[i] = p.Stats()
	}
	return all
}

// Stats returns the feedback on p. It still answers after p is removed.
func (p *Process) Stats() Stats {
	s := p.s
	s.mu.Lock()
	now, r := s.now(), p.record // a copy, so that the lanes do not wait for the sorting
	stats := Stats{Name: p.name, Lane: p.laneNumber(), Rate: p.statedRate(), Cost: p.cost}
	s.mu.Unlock()

	stats.ActualRate, _ = r.completions.recent(now)
	stats.Events, stats.Misses, stats.Overflows, stats.Overruns = r.events, r.misses, r.overflows, r.overruns
	if responses := r.responses.all(); len(responses) > 0 {
		slices.Sort(responses)
		rank := func(percent int) time.Duration { return responses[(len(responses)*percent-1)/100] }
		stats.ResponseP50, stats.ResponseP95, stats.ResponseP99, stats.ResponseMax = rank(50), rank(95), rank(99), r.slowest
	}
	costs := make([]time.Duration, 0, samples)
	for _, sample := range r.costs.all() {
		if now-sample.at < costMemory {
			costs = append(costs, sample.cost)
		}
	}
	if len(costs) > 0 {
		slices.Sort(costs)
		stats.MeasuredCost = costs[(len(costs)-1)*9/10] // rounding down leaves out a lone spike
	}
	return stats
}

func (p *Process) laneNumber() int {
	if p.lane == nil {
		return -1
	}
	return p.lane.number
}

func (p *Process) statedRate() Rate {
	switch p.kind {
	case source:
		return p.rate
	case background:
		return Rate{X: 1, Y: p.pacer.gap}
	}
	var sum Rate
	for _, in := range p.sources {
		r := in.source.rate
		r.X *= in.paths
		switch {
		case in.source.removed:
		case sum.X == 0:
			sum = r
		default:
			sum = Rate{1, time.Duration(float64(time.Second) / (sum.PerSecond() + r.PerSecond())), min(sum.D, r.D)}
		}
	}
	return sum
}
