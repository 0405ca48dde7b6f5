package rbe

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func eachSeed(t *testing.T, n uint64, check func(t *testing.T, random *rand.Rand)) {
	for seed := range n {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) { check(t, rand.New(rand.NewPCG(seed, 1))) })
	}
}

func randomDemand(random *rand.Rand) Demand {
	between := func(low, high int) time.Duration { return time.Duration(low + random.IntN(high-low+1)) }
	rate := Rate{1 + random.IntN(4), between(2, 12) * 2 * ms, between(1, 30) * ms}
	return Demand{rate, between(1, 12) * 250 * us}
}

// firstViolation is the admission test as it is written in the manual, at every step up to limit.
func firstViolation(set []Demand, limit time.Duration) time.Duration {
	for length := ms; length <= limit; length += ms {
		var due, blocking time.Duration
		steps := false
		for _, d := range set {
			if d.Rate.D > length {
				blocking = max(blocking, d.Cost)
				continue
			}
			due += (length - d.Rate.D + d.Rate.Y) / d.Rate.Y * time.Duration(d.Rate.X) * d.Cost
			steps = steps || (length-d.Rate.D)%d.Rate.Y == 0
		}
		if steps && due+blocking > length {
			return length
		}
	}
	return 0
}

// worstCase runs set, admitted or not, with the longest event due after length just started, and
// then every source at its full rate. It returns the number of missed deadlines.
func worstCase(t *testing.T, set []Demand, length time.Duration) uint64 {
	r := newRig(t, Config{})
	var sources []Source[int]
	var blocker Source[int]
	for _, d := range set {
		s := spender(d.Rate, d.Cost)
		if d.Rate.D > length && d.Cost > blocker.Cost {
			blocker = s
		}
		s.Cost, s.Queue = 1, 1<<20 // the false cost gets it past admission
		r.admit(s)
		sources = append(sources, s)
	}
	if blocker.Port != nil {
		blocker.Port.Post(0)
		r.Advance(0)
	}
	for at := time.Duration(0); at <= length; at += ms {
		for _, s := range sources {
			if at%s.Rate.Y == 0 {
				post(s.Port, s.Rate.X)
			}
		}
		r.Advance(ms)
	}
	r.Advance(time.Hour)
	return r.misses()
}

func TestFeasibleIsExact(t *testing.T) {
	accepted, refused := 0, 0
	eachSeed(t, 400, func(t *testing.T, random *rand.Rand) {
		set := make([]Demand, 1+random.IntN(4))
		for i := range set {
			set[i] = randomDemand(random)
		}
		length := firstViolation(set, 10*time.Second)
		if Feasible(set) != (length == 0) {
			t.Fatalf("Feasible(%v) is %v, but the first violation is at %v", set, Feasible(set), length)
		}
		if length > 0 {
			if refused++; worstCase(t, set, length) == 0 {
				t.Errorf("%v was refused, but its worst case misses nothing", set)
			}
			return
		}
		accepted++
		for _, d := range set {
			if worstCase(t, set, d.Rate.D) > 0 {
				t.Errorf("%v was accepted, but misses at %v", set, d.Rate.D)
			}
		}
	})
	if accepted < 100 || refused < 100 {
		t.Errorf("%d accepted and %d refused: the seeds must try both", accepted, refused)
	}
}

// fill admits random chains, some of which share their last process, until several are refused.
func fill(r *rig, random *rand.Rand) (sources []Source[int], processes []*Process) {
	shared := relay(250 * us)
	r.admit(shared)
	for refusals := 0; refusals < 6 || len(sources) == 0; {
		d := randomDemand(random)
		var specs []Spec
		var next []*Port[int]
		if random.IntN(3) == 0 {
			next = append(next, shared.Port)
		}
		for range random.IntN(3) {
			stage := relay(d.Cost/2, next...)
			specs, next = append(specs, stage), []*Port[int]{stage.Port}
		}
		s := spender(d.Rate, d.Cost, next...)
		if admitted, err := r.Admit(append(specs, s)...); err == nil {
			sources, processes = append(sources, s), append(processes, admitted[len(specs)])
		} else {
			refusals++
		}
	}
	return sources, processes
}

func TestAdmittedSetMissesNothingUnderAnyArrivals(t *testing.T) {
	eachSeed(t, 40, func(t *testing.T, random *rand.Rand) {
		r := newRig(t, Config{Lanes: 1 + random.IntN(3)})
		sources, processes := fill(r, random)
		for range 400 {
			post(sources[random.IntN(len(sources))].Port, 1<<random.IntN(6))
			r.Advance(time.Duration(random.IntN(2) * random.IntN(int(30*ms))))
		}
		r.Advance(time.Minute)
		if r.misses() > 0 || processes[0].Stats().Events == 0 {
			t.Errorf("%+v", r.Stats())
		}
	})
}

func TestABurstCannotMakeAnotherSourceLate(t *testing.T) {
	lateInArrivalOrder := 0
	eachSeed(t, 40, func(t *testing.T, random *rand.Rand) {
		seed := random.Uint64()
		for _, arrivalOrder := range []bool{false, true} {
			r := newRig(t, Config{ArrivalOrder: arrivalOrder})
			sources, processes := fill(r, rand.New(rand.NewPCG(seed, 0)))
			calm := sources[0]
			for range 30 {
				for _, s := range sources[1:] {
					post(s.Port, 40)
				}
				post(calm.Port, calm.Rate.X)
				r.Advance(calm.Rate.Y)
			}
			r.Advance(time.Minute)
			stats := processes[0].Stats()
			if late := stats.ResponseMax > calm.Rate.D || stats.Overflows > 0; late && arrivalOrder {
				lateInArrivalOrder++
			} else if late {
				t.Errorf("%+v", stats)
			}
		}
	})
	if lateInArrivalOrder < 20 {
		t.Errorf("the bursts hurt arrival order in only %d runs", lateInArrivalOrder)
	}
}

func TestChangesUnderLoadMissNothingAndKeepOrder(t *testing.T) {
	eachSeed(t, 12, func(t *testing.T, random *rand.Rand) {
		r := newRig(t, Config{Lanes: 1 + random.IntN(2)})
		type stream struct {
			port         *Port[int]
			processes    []*Process
			posted, seen int
		}
		streams := make([]*stream, 6)
		for range 500 {
			i, d := random.IntN(len(streams)), randomDemand(random)
			switch s := streams[i]; {
			case s == nil:
				s = &stream{}
				last := relay(d.Cost / 2)
				last.Program = func(e *Event, v int) {
					if e.Spend(last.Cost); v <= s.seen {
						t.Errorf("event %d came after %d", v, s.seen)
					}
					s.seen = v
				}
				first := spender(d.Rate, d.Cost/2, last.Port)
				if s.processes, _ = r.Admit(first, last); s.processes != nil {
					s.port, streams[i] = first.Port, s
				}
			case random.IntN(10) == 0:
				r.Remove(s.processes...)
				streams[i] = nil
			case random.IntN(2) == 0:
				_ = s.processes[0].Renegotiate(d.Rate) // a rejection is as good a trial
			}
			for _, s := range streams {
				for n := random.IntN(2) * random.IntN(4); s != nil && n > 0; n-- {
					s.posted++
					s.port.Post(s.posted)
				}
			}
			r.Advance(time.Duration(random.IntN(int(8 * ms))))
			for _, p := range r.processes {
				if p.record.misses > 0 {
					t.Fatalf("at %v: %+v", r.elapsed(), p.Stats())
				}
			}
		}
		r.Advance(time.Minute)
		for _, s := range streams {
			if s != nil && s.processes[1].Stats().Events+s.processes[0].Stats().Overflows != uint64(s.posted) {
				t.Errorf("%d posted: %+v", s.posted, s.processes[1].Stats())
			}
		}
	})
}

func TestEveryHintIsAdmittedAndTight(t *testing.T) {
	hints := 0
	eachSeed(t, 120, func(t *testing.T, random *rand.Rand) {
		r := newRig(t, Config{Lanes: 1 + random.IntN(2), Headroom: 0.1})
		fill(r, random)
		d := randomDemand(random)
		var rejection *Rejection
		if _, err := r.Admit(spender(d.Rate, d.Cost)); !errors.As(err, &rejection) {
			return
		}
		for hint, keener := range map[Rate]Rate{
			rejection.HighestRate:      {d.Rate.X, rejection.HighestRate.Y - us, d.Rate.D},
			rejection.ShortestResponse: {d.Rate.X, d.Rate.Y, rejection.ShortestResponse.D - us},
		} {
			if hint != (Rate{}) {
				hints++
				r.reject(spender(keener, d.Cost))
				r.Remove(r.admit(spender(hint, d.Cost))...)
			}
		}
	})
	if hints < 20 {
		t.Errorf("only %d hints were tried", hints)
	}
}

func TestChainLengthDoesNotChangeTheBound(t *testing.T) {
	eachSeed(t, 20, func(t *testing.T, random *rand.Rand) {
		rate, total := Rate{1, 30 * ms, 20 * ms}, time.Duration(1+random.IntN(8))*ms
		for _, length := range []time.Duration{1, 10} {
			r := newRig(t, Config{})
			var next []*Port[int]
			var last *Process
			for range length - 1 {
				stage := relay(total/length, next...)
				last, next = cmp.Or(last, r.admit(stage)[0]), []*Port[int]{stage.Port}
			}
			head := spender(rate, total/length, next...)
			last = cmp.Or(last, r.admit(head)[0])
			rivals, _ := fill(r, random)
			for range 20 {
				for _, rival := range rivals {
					post(rival.Port, 20)
				}
				head.Port.Post(0)
				r.Advance(rate.Y)
			}
			if stats := last.Stats(); stats.Events != 20 || stats.ResponseMax > rate.D || stats.ResponseMax < total {
				t.Errorf("a chain of %d: %+v", length, stats)
			}
		}
	})
}

func TestOneInEachPeriodIsAPeriodicTask(t *testing.T) {
	eachSeed(t, 20, func(t *testing.T, random *rand.Rand) {
		r := newRig(t, Config{})
		period := time.Duration(5+random.IntN(30)) * ms
		var got, want []time.Duration
		task := spender(Rate{1, period, period}, period/4)
		task.Program, task.Queue = noting(task.Program, &got), 0
		p := r.admit(task)[0]
		rivals, _ := fill(r, random)
		for range 50 {
			post(rivals[random.IntN(len(rivals))].Port, 20)
			task.Port.Post(0)
			r.Advance(period)
			if want = append(want, r.elapsed()); p.Stats().Events != uint64(len(want)) {
				t.Fatalf("job %d did not end in its period", len(want))
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("deadlines %v, want %v", got, want)
		}
	})
}
