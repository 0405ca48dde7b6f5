package netsim

import (
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/media"
)

const ms = time.Millisecond

var epoch = time.Unix(1000, 0)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// arrivals sends a packet at each time, and gives -1 for one that is lost.
func arrivals(link Link, size media.Bytes, times ...time.Duration) []time.Duration {
	path := NewPath(link, epoch)
	got := make([]time.Duration, len(times))
	for i, at := range times {
		got[i] = -1
		if due, ok := path.Send(epoch.Add(at), size); ok {
			got[i] = due.Sub(epoch).Round(time.Microsecond)
		}
	}
	return got
}

func TestPathTimes(t *testing.T) {
	type times = []time.Duration
	megabit := []Step{{Rate: media.Mbps}}
	for name, c := range map[string]struct {
		link       Link
		size       media.Bytes
		sent, want times
	}{
		"ideal":        {Link{}, 1250, times{0, 3 * ms}, times{0, 3 * ms}},
		"queueing":     {Link{Delay: 5 * ms, Steps: megabit}, 1250, times{0, 0, 50 * ms}, times{15 * ms, 25 * ms, 65 * ms}},
		"byte bound":   {Link{Steps: megabit, Queue: 2500}, 1250, times{0, 0, 0, 11 * ms}, times{10 * ms, 20 * ms, -1, 30 * ms}},
		"time bound":   {Link{Steps: megabit, QueueTime: 15 * ms}, 1250, times{0, 0, 0}, times{10 * ms, 20 * ms, -1}},
		"step":         {Link{Steps: []Step{{0, media.Mbps}, {5 * ms, media.Mbps / 4}}}, 1250, times{0, 0}, times{10 * ms, 50 * ms}},
		"packet rate":  {Link{Steps: megabit, PacketRate: 50}, 100, times{0, 0}, times{20 * ms, 40 * ms}},
		"shared trace": {Link{Trace: times{10 * ms, 40 * ms}}, 700, times{0, 0, 0}, times{10 * ms, 10 * ms, 40 * ms}},
		"trace laps":   {Link{Trace: times{10 * ms, 40 * ms}}, 1500, times{11 * ms, 11 * ms, 85 * ms}, times{40 * ms, 50 * ms, 90 * ms}},
	} {
		if got := arrivals(c.link, c.size, c.sent...); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestLossAndJitterFollowTheSeed(t *testing.T) {
	link := Link{Loss: 0.1, Delay: 10 * ms, Jitter: 5 * ms, Seed: 1}
	sent := make([]time.Duration, 10000)
	got := arrivals(link, 100, sent...)
	if !slices.Equal(got, arrivals(link, 100, sent...)) {
		t.Error("one seed gave two results")
	}
	link.Seed++
	if slices.Equal(got, arrivals(link, 100, sent...)) {
		t.Error("two seeds gave one result")
	}
	got = slices.DeleteFunc(got, func(d time.Duration) bool { return d < 0 })
	if len(got) < 8850 || len(got) > 9150 {
		t.Errorf("%d of 10000 arrived", len(got))
	}
	if slices.IsSorted(got) || slices.Min(got) < 10*ms || slices.Max(got) > 15*ms {
		t.Errorf("delays from %v to %v, or none reordered", slices.Min(got), slices.Max(got))
	}
}

func TestCapacity(t *testing.T) {
	trace := Link{Trace: []time.Duration{100 * ms, 200 * ms, 2000 * ms}}
	steps := Link{Steps: []Step{{time.Second, 100}, {2 * time.Second, 200}}}
	got := []media.Bitrate{
		trace.Capacity(0, time.Second), trace.Capacity(time.Second, time.Second), trace.Capacity(2*time.Second, time.Second),
		steps.Capacity(0, 0), steps.Capacity(2*time.Second, 0), Link{}.Capacity(0, time.Second),
	}
	if want := []media.Bitrate{24000, 0, 36000, 100, 200, 0}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
