package rbe

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestDeadlinesFollowThePaperAndAreInherited(t *testing.T) {
	r := newRig(t, Config{})
	var got []time.Duration
	server := relay(us)
	server.Program = noting(server.Program, &got)
	a, b := spender(Rate{2, 10 * ms, 4 * ms}, us, server.Port), spender(Rate{1, 50 * ms, 9 * ms}, us, server.Port)
	a.Queue = 5
	r.admit(server, a, b)
	post(a.Port, 8) // three overflow, and must not count
	b.Port.Post(0)
	r.Advance(3 * ms)
	a.Port.Post(0)
	r.Advance(97 * ms)
	a.Port.PostAt(r.Now().Add(-ms), 0)
	r.Advance(ms)
	if want := []time.Duration{4 * ms, 4 * ms, 9 * ms, 14 * ms, 14 * ms, 24 * ms, 24 * ms, 103 * ms}; !slices.Equal(got, want) {
		t.Errorf("deadlines %v, want %v", got, want)
	}
}

func TestASpellAboveTheRateIsForgiven(t *testing.T) {
	for _, mend := range []string{"an increase", "an idle lane"} {
		r := newRig(t, Config{})
		var deadlines []time.Duration
		s := spender(Rate{1, 100 * ms, 30 * ms}, ms)
		s.Program = noting(s.Program, &deadlines)
		p := r.admit(s)[0]
		post(s.Port, 100) // ten seconds' worth
		r.Advance(50 * ms)
		if mend == "an increase" {
			must(t, p.Renegotiate(Rate{1, 10 * ms, 30 * ms}))
			r.Advance(600 * ms)
		} else {
			r.Advance(1100 * ms)
		}
		want := r.elapsed() + 30*ms
		s.Port.Post(0)
		if r.Advance(ms); deadlines[100] != want {
			t.Errorf("after %s the deadline is %v, want %v", mend, deadlines[100], want)
		}
	}
}

func TestABacklogGivesUpTheShareOfItsOldRate(t *testing.T) {
	r := newRig(t, Config{})
	flood, newcomer := spender(Rate{1, 2 * ms, 4 * ms}, 1500*us), spender(Rate{1, 2 * ms, 4 * ms}, 1500*us)
	p := r.admit(flood)[0]
	post(flood.Port, 100)
	r.Advance(10 * ms)
	must(t, p.Renegotiate(Rate{1, 20 * ms, 4 * ms}))
	q := r.admit(newcomer)[0]
	for range 200 {
		newcomer.Port.Post(0)
		r.Advance(2 * ms)
	}
	if r.Advance(time.Second); r.misses() > 0 || p.Stats().Events != 100 || q.Stats().Events != 200 {
		t.Errorf("%+v", r.Stats())
	}
}

func TestOverflowAdvisesOnceToSpeedUp(t *testing.T) {
	r := newRig(t, Config{})
	var advice []Advice
	var discarded []int
	s := spender(Rate{2, 100 * ms, 100 * ms}, ms)
	s.Port, s.Queue = NewPort(func(v int) { discarded = append(discarded, v) }), 0
	s.Adapt = func(a Advice) { advice = append(advice, a) }
	p := r.admit(s)[0]
	post(s.Port, 4)
	r.Advance(200 * ms)
	post(s.Port, 4)
	r.Advance(0)
	r.Remove(p)
	want := []Advice{{SpeedUp, Rate{4, 100 * ms, 100 * ms}}, {SpeedUp, Rate{2, 50 * ms, 100 * ms}}}
	if s.Port.Post(9) || !slices.Equal(advice, want) || !slices.Equal(discarded, []int{2, 3, 2, 3, 1, 9}) || p.Stats().Overflows != 4 {
		t.Errorf("advice %v, discarded %v", advice, discarded)
	}
}

func TestOnlySlowSourcesAreAskedToGiveBack(t *testing.T) {
	r := newRig(t, Config{})
	rate := Rate{1, 10 * ms, 40 * ms}
	var ps []*Process
	slow, busy, fresh := spender(rate, 5*ms), spender(rate, 3*ms), spender(rate, ms)
	slow.Adapt = func(a Advice) {
		if a.Kind != GiveBack || a.Rate.PerSecond() < 25 || a.Rate.PerSecond() > 30 {
			t.Errorf("a source at 25 a second got %v", a)
		}
		must(t, ps[0].Renegotiate(a.Rate))
	}
	busy.Adapt = func(a Advice) { t.Errorf("unwarranted advice %v", a) }
	fresh.Adapt = busy.Adapt
	ps = r.admit(slow, busy)
	for i := range 300 {
		if busy.Port.Post(0); i%4 == 0 {
			slow.Port.Post(0)
		}
		r.Advance(10 * ms)
	}
	r.admit(fresh)
	r.Advance(100 * ms)
	newcomer := spender(rate, 4*ms)
	r.reject(newcomer)
	r.Advance(0)
	r.admit(newcomer)
}

func TestBackgroundRateFollowsItsQueue(t *testing.T) {
	r := newRig(t, Config{})
	port := NewPort[int](nil)
	var got []int
	work := func(e *Event, v int) { got = append(got, v) }
	// The lane is full, and still the background process is admitted and runs.
	p := r.admit(Background[int]{Port: port, Program: work, Space: 8}, spender(Rate{1, ms, ms}, ms))[0]
	resting := p.Stats().Rate.PerSecond()
	post(port, 10)
	hurried := p.Stats().Rate.PerSecond()
	if r.Advance(0); len(got) != 1 {
		t.Errorf("%d events ran at one instant", len(got))
	}
	if r.Advance(ms); !slices.Equal(got, []int{0, 1, 2, 3, 4, 5, 6, 7}) || hurried < 100*resting {
		t.Errorf("ran %v at %v a second, up from %v", got, hurried, resting)
	}
	for range 30 {
		port.Post(0)
		r.Advance(20 * ms)
	}
	if stats := p.Stats(); stats.Rate.PerSecond() != resting || stats.Overflows != 2 || stats.Events != 38 || stats.Lane != -1 {
		t.Errorf("%+v", stats)
	}
}

func TestStatsAndFaults(t *testing.T) {
	var faults []Fault
	r := newRig(t, Config{Fault: func(f Fault) { faults = append(faults, f) }})
	port, undeclared := NewPort[time.Duration](nil), relay(us)
	p := r.admit(undeclared, Source[time.Duration]{Name: "encode", Port: port, Rate: Rate{1, 20 * ms, 10 * ms}, Cost: 4 * ms,
		Program: func(e *Event, cost time.Duration) {
			if e.Spend(cost); cost == 0 {
				undeclared.Port.Emit(e, 0)
			}
		}})[1]
	run := func(n int, cost time.Duration) {
		for range n {
			port.Post(cost)
			r.Advance(20 * ms)
		}
	}
	run(96, 3*ms)
	run(3, 15*ms)
	run(1, 0)
	got := p.Stats()
	want := Stats{Name: "encode", Rate: got.Rate, ActualRate: got.ActualRate, Cost: 4 * ms, MeasuredCost: 3 * ms, ResponseP50: 3 * ms,
		ResponseP95: 3 * ms, ResponseP99: 15 * ms, ResponseMax: 15 * ms, Events: 100, Misses: 3, Overruns: 3}
	if got != want || math.Abs(got.ActualRate-50) > 1 {
		t.Errorf("got %+v", got)
	}
	if len(faults) != 2 || faults[0].Took != 15*ms || !strings.Contains(faults[1].Error(), "Emits") || faults[1].Stack == nil {
		t.Errorf("faults %v", faults)
	}
	if run(150, ms); p.Stats().MeasuredCost != ms {
		t.Errorf("the old cost is remembered: %+v", p.Stats())
	}
}

func TestAPlaceIsReservedBeforeItsItemIsMade(t *testing.T) {
	b := NewBuffer[int](2, nil)
	b.Bound(10, func(v int) int { return v })
	if b.Reserve(11) || !b.Reserve(10) {
		t.Error("what is ahead of an empty buffer does not decide")
	}
	if b.Fill(4); b.Reserve(7) || !b.Reserve(6) {
		t.Error("the items do not count")
	}
	b.Bound(3, func(v int) int { return v })
	if _, ok := b.Fill(20); !ok {
		t.Error("a reserved place was taken back")
	}
	b.Bound(0, nil)
	if _, ok := b.Fill(0); ok || b.Reserve(0) {
		t.Error("there are more places than slots")
	}
}

func TestBuffer(t *testing.T) {
	r := newRig(t, Config{})
	var advice []Advice
	var lost []int
	s := spender(Rate{1, 10 * ms, 10 * ms}, ms)
	s.Adapt = func(a Advice) { advice = append(advice, a) }
	b := NewBuffer(3, func(v int) { lost = append(lost, v) })
	b.Report(r.admit(s)[0])
	expect := func(wantLength int, wantOK bool) func(int, bool) {
		return func(length int, ok bool) {
			t.Helper()
			if length != wantLength || ok != wantOK || b.Len() != length {
				t.Errorf("got %d, %v", length, ok)
			}
		}
	}
	expect(1, true)(b.Put(1))
	expect(2, true)(b.Replace(2))
	expect(3, true)(b.Put(3))
	expect(3, false)(b.Put(4))
	expect(3, false)(b.Replace(5))
	b.Bound(6, func(v int) int { return v })
	expect(2, false)(b.Replace(7))
	for i, want := range []int{5, 7, 0} {
		if v, length, ok := b.Take(); v != want || ok != (want > 0) || length != max(1-i, 0) {
			t.Errorf("took %d, leaving %d", v, length)
		}
	}
	expect(1, true)(b.Put(100))
	expect(1, false)(b.Put(0))
	r.Advance(0)
	if !slices.Equal(lost, []int{4, 1, 2, 3, 0}) || !slices.Equal(advice, []Advice{{BufferOverflow, Rate{1, 20 * ms, 10 * ms}}}) {
		t.Errorf("lost %v, advice %v", lost, advice)
	}
}
