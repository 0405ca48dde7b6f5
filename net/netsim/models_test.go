package netsim

import (
	"math"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

func every(interval, length time.Duration) (times []time.Duration) {
	for at := time.Duration(0); at < length; at += interval {
		times = append(times, at)
	}
	return times
}

func expectNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.Abs(got-want) > tolerance*want {
		t.Errorf("%s is %v, want about %v", what, got, want)
	}
}

func TestTokenBucket(t *testing.T) {
	type times = []time.Duration
	shaper := Link{Steps: []Step{{Rate: media.Mbps}}, Burst: 2500, Queue: 2500}
	policer := shaper
	policer.Police = true
	for name, c := range map[string]struct {
		link       Link
		sent, want times
	}{
		"a shaper passes a burst, queues, then drops": {shaper, times{0, 0, 0, 0, 0}, times{0, 0, 10 * ms, 20 * ms, -1}},
		"a shaper saves no more than its bucket":      {shaper, times{900 * ms, 900 * ms, 900 * ms}, times{900 * ms, 900 * ms, 910 * ms}},
		"a policer never delays":                      {policer, times{0, 0, 0, 9 * ms, 11 * ms, 12 * ms}, times{0, 0, -1, -1, 11 * ms, -1}},
	} {
		if got := arrivals(c.link, 1250, c.sent...); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
	for _, link := range []Link{shaper, policer} {
		passed := slices.DeleteFunc(arrivals(link, 1250, every(3*ms, 10*time.Second)...), func(d time.Duration) bool { return d < 0 })
		expectNear(t, "the packets that pass in 10 s", float64(len(passed)), 1000, 0.01)
	}
}

func TestFades(t *testing.T) {
	link := Link{Fades: GilbertModel{Gap: 160 * ms, Length: 40 * ms}, Seed: 1}
	sent := every(ms, 200*time.Second)
	got := arrivals(link, 100, sent...)
	var lost, spells float64
	for i, at := range got {
		if at < 0 {
			if lost++; got[i-1] >= 0 {
				spells++
			}
		}
	}
	expectNear(t, "the share lost", lost/float64(len(sent)), 0.2, 0.15)
	expectNear(t, "a fade's length", lost/spells, 40, 0.15)

	// The way back carries other traffic through the same air.
	sparse := every(7*ms, 200*time.Second)
	for i, at := range arrivals(link, 60, sparse...) {
		if at < 0 != (got[7*i] < 0) {
			t.Fatalf("the fades depend on the traffic at %v", sparse[i])
		}
	}
	if link.Seed++; slices.Equal(got, arrivals(link, 100, sent...)) {
		t.Error("two seeds gave the same fades")
	}
}

func TestHoldsDelayWithoutLossOrReordering(t *testing.T) {
	sent := every(ms, 100*time.Second)
	got := arrivals(Link{Holds: GilbertModel{Gap: 75 * ms, Length: 25 * ms}, Seed: 1}, 100, sent...)
	var held, wait float64
	for i, at := range got {
		if at > sent[i] {
			held, wait = held+1, wait+float64(at-sent[i])/float64(ms)
		}
	}
	if !slices.IsSorted(got) {
		t.Error("a packet was lost or overtaken")
	}
	expectNear(t, "the share held", held/float64(len(sent)), 0.25, 0.15)
	expectNear(t, "the mean wait", wait/held, 25, 0.2)
}

func TestReorder(t *testing.T) {
	late := 0.0
	for _, at := range arrivals(Link{Reorder: 0.05, ReorderDelay: 15 * ms, Seed: 1}, 100, make([]time.Duration, 20000)...) {
		if at == 15*ms {
			late++
		} else if at != 0 {
			t.Fatalf("a packet took %v", at)
		}
	}
	expectNear(t, "the late packets", late, 1000, 0.1)
}

func TestWireCountsWhatItLoses(t *testing.T) {
	w := NewWire(Link{Steps: []Step{{Rate: 1}}, Burst: 250, Police: true}, 10, func([]byte, net.Addr) {})
	defer w.Close()
	for range 5 {
		w.Send(make([]byte, 90), nil)
	}
	if w.Offered() != 500 || w.Lost() != 300 {
		t.Errorf("lost %d of %d", w.Lost(), w.Offered())
	}
}
