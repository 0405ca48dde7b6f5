package rbe

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"
)

func TestFeasibleAtTheEdges(t *testing.T) {
	const huge = math.MaxInt64
	third := Demand{Rate{1, 3 * ms, 3 * ms}, ms}
	for name, c := range map[string]struct {
		set  []Demand
		want bool
	}{
		"empty":               {nil, true},
		"exactly full":        {[]Demand{third, third, third}, true},
		"a nanosecond over":   {[]Demand{third, third, third, {Rate{1, 1000 * time.Hour, 1000 * time.Hour}, 1}}, false},
		"full, D under Y":     {[]Demand{{Rate{1, 2 * ms, ms}, ms}, {Rate{1, 2 * ms, 2 * ms}, ms}}, false},
		"full, D near Y":      {[]Demand{{Rate{2, 4 * ms, 3 * ms}, ms}, {Rate{2, 4 * ms, 4 * ms}, ms}}, true},
		"blocked":             {[]Demand{{Rate{1, 10 * ms, 5 * ms}, ms}, {Rate{1, 33 * ms, 33 * ms}, 4*ms + 1}}, false},
		"just not blocked":    {[]Demand{{Rate{1, 10 * ms, 5 * ms}, ms}, {Rate{1, 33 * ms, 33 * ms}, 4 * ms}}, true},
		"overflowing product": {[]Demand{{Rate{math.MaxInt, huge, huge}, huge}}, false},
		"huge but light":      {[]Demand{{Rate{1, huge, huge}, ms}, third}, true},
		"zero rate":           {[]Demand{{}}, false},
		"negative cost":       {[]Demand{{third.Rate, -1}}, false},
	} {
		if got := Feasible(c.set); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestFeasibleStopsAtItsBudget(t *testing.T) {
	// The set is feasible, but so nearly full that each jump of the search is short.
	set := []Demand{{Rate{100, 1000003, 1000003}, 5000}, {Rate{100, 1000033, 999000}, 4999}}
	ample, scant := feasibleSteps, 4
	if !feasible(set, nil, &ample) || feasible(set, nil, &scant) || scant < -len(set) {
		t.Errorf("%d steps were left of the ample budget, and %d of the scant", ample, scant)
	}
}

func TestBadFieldsAreNamed(t *testing.T) {
	r := newRig(t, Config{})
	taken := spender(Rate{1, ms, ms}, us)
	p := r.admit(taken)[0]
	for field, spoil := range map[string]func(*Source[int]){
		"Rate.X":       func(s *Source[int]) { s.Rate.X = 0 },
		"Rate.Y":       func(s *Source[int]) { s.Rate.Y = -ms },
		"Rate.D":       func(s *Source[int]) { s.Rate.D = math.MaxInt64 },
		"Cost":         func(s *Source[int]) { s.Cost = 0 },
		"Queue":        func(s *Source[int]) { s.Queue = -1 },
		"Program":      func(s *Source[int]) { s.Program = nil },
		"Emits":        func(s *Source[int]) { s.Emits = []Outlet{nil} },
		"Port is nil":  func(s *Source[int]) { s.Port = nil },
		"Port already": func(s *Source[int]) { s.Port = taken.Port },
	} {
		s := spender(Rate{1, ms, ms}, us)
		spoil(&s)
		if _, err := r.Admit(s); !strings.Contains(fmt.Sprint(err), "field "+field) {
			t.Errorf("a bad %s gave %v", field, err)
		}
	}
	if !taken.Port.Post(0) {
		t.Error("a refused process took the port from its owner")
	}
	_, lanes := New(Config{Lanes: 1 << 20})
	_, headroom := New(Config{Headroom: math.NaN()})
	_, clock := New(Config{Clock: r.Clock})
	for field, err := range map[string]error{"Lanes": lanes, "Headroom": headroom, "Clock": clock,
		"Rate.Y": p.Renegotiate(Rate{X: 1}), "Cost": r.Revise(p, taken.Rate, map[*Process]time.Duration{p: -1})} {
		if !strings.Contains(fmt.Sprint(err), "field "+field) {
			t.Errorf("a bad %s gave %v", field, err)
		}
	}
}

func TestCyclesAreRefusedWhole(t *testing.T) {
	r := newRig(t, Config{})
	a := relay(us)
	b := relay(us, a.Port)
	a.Emits = []Outlet{b.Port}
	r.admit(a)
	s := spender(Rate{1, ms, ms}, us, a.Port)
	if _, err := r.Admit(s, b); !strings.Contains(fmt.Sprint(err), "cycle") || len(r.Stats()) != 1 || s.Port.Post(0) {
		t.Errorf("got %v, and %d processes", err, len(r.Stats()))
	}
	r.admit(s)
}

func TestInternalProcessIsChargedForEveryPath(t *testing.T) {
	r := newRig(t, Config{})
	rate := Rate{1, 10 * ms, 10 * ms}
	join := relay(3 * ms)
	left, right := relay(us, join.Port), relay(us, join.Port)
	p := r.admit(join, left, right, spender(rate, us, left.Port, right.Port), spender(rate, us, join.Port))[0]
	if got := p.Stats().Rate.PerSecond(); math.Round(got) != 300 {
		t.Errorf("the join runs at %v a second, want 300", got)
	}
	r.reject(spender(rate, us, join.Port))
}

func TestHintsForAnInternalProcessNameItsSource(t *testing.T) {
	r := newRig(t, Config{})
	heavy := relay(14 * ms)
	camera := spender(Rate{1, 10 * ms, 40 * ms}, ms, heavy.Port)
	camera.Name = "camera"
	p := r.admit(camera)[0]
	rejection := r.reject(heavy)
	if rejection != (Rejection{Process: "camera", HighestRate: Rate{1, 15 * ms, 40 * ms}}) {
		t.Fatalf("got %v", rejection)
	}
	must(t, p.Renegotiate(rejection.HighestRate))
	r.admit(heavy)
}

func TestRenegotiationAndRemovalFreeTheShare(t *testing.T) {
	r := newRig(t, Config{})
	rate := Rate{1, 10 * ms, 20 * ms}
	ps := r.admit(spender(rate, 5*ms), spender(rate, 5*ms))
	asRejection(t, ps[0].Renegotiate(Rate{1, 9 * ms, 20 * ms}))
	asRejection(t, ps[0].Renegotiate(Rate{1, 20 * ms, 9 * ms}))
	hint := asRejection(t, r.Revise(ps[0], rate, map[*Process]time.Duration{ps[0]: 6 * ms})).HighestRate
	if stats := ps[0].Stats(); stats.Rate != rate || stats.Cost != 5*ms || hint.Y != 12*ms {
		t.Fatalf("hint %v, and after the rejections %+v", hint, stats)
	}
	must(t, ps[1].Renegotiate(Rate{1, 20 * ms, 20 * ms}))
	must(t, ps[0].Renegotiate(Rate{1, 7 * ms, 20 * ms}))
	r.reject(spender(rate, 5*ms))
	r.Remove(ps[0], ps[0], nil)
	r.admit(spender(rate, 5*ms))
	if ps[0].Renegotiate(rate) == nil {
		t.Error("a removed process renegotiated")
	}
}

func TestPlacementDoesNotDependOnAdmissionOrder(t *testing.T) {
	r := newRig(t, Config{Lanes: 2})
	video := Rate{1, 30 * ms, 30 * ms}
	lanes := func() (all string) {
		for _, stats := range r.Stats() {
			all += fmt.Sprint(stats.Lane)
		}
		return all
	}
	ps := r.admit(spender(video, 26*ms), spender(video, 3*ms))
	spill := r.admit(spender(video, 6*ms))[0]
	if got := lanes(); got != "110" {
		t.Errorf("lanes %s: long deadlines take the short lane only when the other is full", got)
	}
	must(t, r.Revise(ps[0], video, map[*Process]time.Duration{ps[0]: 22 * ms}))
	// Sound can wait for 3 ms of video but not for 6, so those two must change places.
	r.admit(spender(Rate{1, 10 * ms, 5 * ms}, ms))
	if got := lanes(); got != "1010" {
		t.Errorf("lanes %s after sound", got)
	}
	r.Remove(ps[0])
	must(t, r.Revise(spill, video, map[*Process]time.Duration{spill: 7 * ms}))
	if got := lanes(); got != "110" {
		t.Errorf("lanes %s: the short lane was not cleared when there was room", got)
	}
}

func TestTwoLanesOnOneCoreShareIt(t *testing.T) {
	r := newRig(t, Config{Lanes: 2})
	r.machine.oneCore = true
	r.admit(spender(Rate{1, 10 * ms, 5 * ms}, 3*ms))
	// Three periods of sound take 9 ms of the 30.
	video := Rate{1, 40 * ms, 30 * ms}
	if got := r.reject(spender(video, 21*ms+us)).ShortestResponse.D; got <= 33*ms || got > 33*ms+us {
		t.Errorf("the hint is %v", got)
	}
	if lane := r.admit(spender(video, 21*ms))[0].Stats().Lane; lane != 1 {
		t.Errorf("video is on lane %d", lane)
	}
}
