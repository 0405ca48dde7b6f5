package rbe

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/confer-rtc/confer/rbe/internal/kernel"
)

func TestChainsMoveWithoutOverlapLossOrReordering(t *testing.T) {
	s := open(t, Config{Lanes: 2})
	const each = 3000
	var inside atomic.Int32
	var last [2]int // unguarded, so that the race detector sees any overlap
	var handled sync.WaitGroup
	handled.Add(2 * each)
	shared := relay(us)
	shared.Program = func(_ *Event, v int) {
		defer handled.Done()
		defer inside.Add(-1)
		if inside.Add(1) > 1 || v/2 != last[v%2]+1 {
			t.Errorf("event %d ran beside another, or after %d", v/2, last[v%2])
		}
		last[v%2] = v / 2
		runtime.Gosched()
	}
	short, long := Rate{100, 10 * ms, 5 * ms}, Rate{100, 10 * ms, 50 * ms}
	a, b := spender(long, us, shared.Port), spender(long, us, shared.Port)
	a.Queue, b.Queue = each, each
	ps := admit(t, s, shared, a, b)
	lanes := make(map[int]bool)
	for i := 1; i <= each; i++ {
		a.Port.Post(2 * i)
		b.Port.Post(2*i + 1)
		// Only a change that is tested moves a chain, so X rises with each.
		rate := []Rate{short, long}[i%2]
		rate.X += i / 2 % 2 * 10
		must(t, ps[1].Renegotiate(rate))
		s.mu.Lock()
		lanes[ps[0].lane.number] = true
		s.mu.Unlock()
	}
	handled.Wait()
	if len(lanes) != 2 {
		t.Errorf("the chain used only lanes %v", lanes)
	}
}

func TestEveryEventRunsOrIsDiscardedOnce(t *testing.T) {
	s := open(t, Config{})
	var posted, ended atomic.Int64
	end := func(int) { ended.Add(1) }
	in, middle, out := NewPort(end), NewPort(end), NewPort(end)
	var posters sync.WaitGroup
	var stop atomic.Bool
	for range 2 {
		posters.Go(func() {
			for ; !stop.Load(); runtime.Gosched() {
				posted.Add(1)
				in.Post(0)
			}
		})
	}
	var self atomic.Pointer[Process]
	for round := range 30 {
		reached := newWakeup()
		ps := admit(t, s,
			Source[int]{Port: in, Emits: []Outlet{middle}, Rate: Rate{8, ms, ms}, Cost: us, Program: func(e *Event, v int) {
				if p := self.Load(); p != nil {
					_ = p.Renegotiate(Rate{4 + int(posted.Load()%8), ms, ms}) // fails once p is removed
				}
				middle.Emit(e, v)
			}},
			Internal[int]{Port: middle, Emits: []Outlet{out}, Cost: us, Program: out.Emit},
			Background[int]{Port: out, Program: func(_ *Event, v int) { end(v); reached.signal() }})
		self.Store(ps[0])
		if <-reached; round < 29 {
			s.Remove(ps[round%3])
			s.Remove(ps...)
		}
	}
	s.Close()
	stop.Store(true)
	posters.Wait()
	if _, err := s.Admit(relay(us)); posted.Load() != ended.Load() || !errors.Is(err, ErrClosed) {
		t.Errorf("%d posted, %d ended, and admission after Close gave %v", posted.Load(), ended.Load(), err)
	}
}

func TestRemoveWaitsAndABlockedBackgroundProcessHoldsNoLane(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := open(t, Config{Lanes: 1})
		release, port := make(chan struct{}), NewPort[int](nil)
		source := spender(Rate{1, ms, ms}, us)
		ps := admit(t, s, Background[int]{Port: port, Program: func(*Event, int) { <-release }}, source)
		port.Post(0)
		synctest.Wait()
		source.Port.Post(0)
		var removed atomic.Bool
		go func() { s.Remove(ps[0]); removed.Store(true) }()
		if synctest.Wait(); removed.Load() || ps[1].Stats().Events != 1 {
			t.Errorf("removed %v, source %+v", removed.Load(), ps[1].Stats())
		}
		close(release)
		if synctest.Wait(); !removed.Load() {
			t.Error("Remove did not return")
		}
	})
}

func TestAdmitWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := open(t, Config{Lanes: 1})
		rate := Rate{1, 10 * ms, 20 * ms}
		first := spender(rate, 6*ms)
		var ps []*Process
		first.Adapt = func(a Advice) { must(t, ps[0].Renegotiate(a.Rate)) }
		ps = admit(t, s, first)
		ctx, cancel := context.WithTimeout(t.Context(), 100*ms)
		defer cancel()
		_, err := s.AdmitWait(ctx, spender(rate, 6*ms))
		if asRejection(t, err); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		second, err := s.AdmitWait(t.Context(), spender(rate, 6*ms)) // the idle first gives its share back
		must(t, err)
		start := time.Now()
		time.AfterFunc(30*ms, func() { s.Remove(second...) })
		if _, err = s.AdmitWait(t.Context(), spender(rate, 6*ms)); err != nil || time.Since(start) != 30*ms {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}

func TestCostIsProcessorTimeAndFaultsReachTheOwner(t *testing.T) {
	faults := make(chan Fault, 2)
	s := open(t, Config{Realtime: true, Fault: func(f Fault) { faults <- f }})
	port := NewPort[func()](nil)
	p := admit(t, s, Source[func()]{Port: port, Rate: Rate{3, time.Second, time.Second}, Cost: 5 * ms,
		Program: func(_ *Event, job func()) { job() }})[0]
	if runtime.GOOS != "windows" {
		port.Post(func() { time.Sleep(20 * ms) })
	}
	port.Post(func() { panic("broken") })
	if f := <-faults; f.Panic != "broken" {
		t.Errorf("got %v", f)
	}
	port.Post(func() {
		for start := kernel.ThreadTime(); kernel.ThreadTime()-start < 6*ms; {
		}
	})
	if f := <-faults; f.Took < 6*ms || p.Stats().Overruns != 1 {
		t.Errorf("got %v, and %+v", f, p.Stats())
	}
}

func TestSteadyEventsDoNotAllocate(t *testing.T) {
	s := open(t, Config{})
	done, last := make(chan struct{}), relay(20*us)
	buffer := NewBuffer[int](1, nil)
	last.Program = func(_ *Event, v int) {
		buffer.Replace(v)
		done <- struct{}{}
	}
	first := spender(Rate{1, ms, ms}, 20*us, last.Port)
	admit(t, s, first, last)
	if n := testing.AllocsPerRun(300, func() { first.Port.Post(1000); <-done }); n != 0 {
		t.Errorf("%v allocations for each event", n)
	}
}

func TestLaneTimeCountsWhatALaneRan(t *testing.T) {
	if runtime.GOOS != "linux" {
		return // documented as zero
	}
	s, err := New(Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	const work = 30 * time.Millisecond
	port, done := NewPort[int](nil), make(chan struct{})
	_, err = s.Admit(Source[int]{Port: port, Rate: Rate{X: 1, Y: time.Second, D: time.Second}, Cost: 2 * work, Program: func(*Event, int) {
		for from := kernel.ThreadTime(); kernel.ThreadTime()-from < work; {
			runtime.KeepAlive(from)
		}
		close(done)
	}})
	if err != nil {
		t.Fatal(err)
	}
	port.Post(0)
	<-done
	if ran, waited := s.LaneTime(); ran < work/2 || waited < 0 {
		t.Errorf("the lanes ran for %v and waited for %v", ran, waited)
	}
}
