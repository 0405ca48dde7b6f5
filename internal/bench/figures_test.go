package bench

import (
	"math"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline"
)

func TestStagesAddUpToTheDelay(t *testing.T) {
	var fates []meter.Fate
	var passages []passage
	for n := range 10 {
		captured := time.Unix(100, 0).Add(time.Duration(n) * 40 * ms)
		fates = append(fates, meter.Fate{Captured: captured, Shown: captured.Add(20 * ms)})
		for point, after := range []time.Duration{1, 1, 2, 10, 12, 11, 12, 19, 19} {
			// The receiver knows the capture time only roughly, and one frame's log is incomplete.
			known := captured.Add(time.Duration(4-point) * 5 * time.Microsecond)
			if n != 3 || point != 2 {
				passages = append(passages, passage{pipeline.Point(point), known.UnixNano(), captured.Add(after * ms).UnixNano()})
			}
		}
	}
	stages := breakDown(fates, passages)
	for i, want := range []float64{1, 0, 1, 8, 1, 0, 1, 7, 0, 1} {
		if math.Abs(stages[i].Mean-want) > 1e-9 {
			t.Errorf("%s is %v, want %v", stages[i].Name, stages[i].Mean, want)
		}
	}
	if got := outsideCodec(stages); math.Abs(got-25) > 1e-9 {
		t.Errorf("%v%% outside the codec", got)
	}
	if breakDown(fates, nil) != nil {
		t.Error("stages without passages")
	}
}

func TestRecovery(t *testing.T) {
	timeline := make([]meter.Figures, 34)
	timeline[5] = meter.Figures{"fps": 30, "kbps": 2400}
	timeline[24] = meter.Figures{"fps": 30, "kbps": 1900}
	timeline[25] = meter.Figures{"fps": 20, "kbps": 2400}
	if _, ok := recovery(timeline, scenario("step"), 30); ok {
		t.Error("recovered with half of each condition")
	}
	timeline[26] = meter.Figures{"fps": 29, "kbps": 2000}
	if seconds, _ := recovery(timeline, scenario("step"), 30); seconds != 3 {
		t.Errorf("recovered in %v s", seconds)
	}
	if _, ok := recovery(timeline[:10], scenario("step"), 30); ok {
		t.Error("recovered in a run that ends before the step")
	}
}

func TestUsage(t *testing.T) {
	var samples []lab.Usage
	for n := range 40 {
		samples = append(samples, lab.Usage{
			At: time.Unix(int64(n), 0), CPU: time.Duration(n) * 250 * ms, Memory: media.Bytes(n) * megabyte, Peak: 50 * megabyte})
	}
	if got := scoreUsage(samples); got["cpu"] != 25 || got["memory"] != 50 || got["memory_growth"] != 20 {
		t.Errorf("got %v", got)
	}
}

func TestPlans(t *testing.T) {
	usual, err := PlanPeers(Choice{Trace: []time.Duration{ms}})
	var length time.Duration
	for _, s := range usual {
		length += s.Scenario.Length + 3*second
	}
	if err != nil || length > 15*time.Minute {
		t.Errorf("the usual comparison takes %v: %v", length, err)
	}
	narrow, err := PlanPeers(Choice{Sections: []string{"video"}, Scenarios: []string{"loss"}, Systems: []string{GStreamer}, Duration: 4 * second})
	if err != nil || len(narrow) != 1 || narrow[0].Scenario.warmUp != 2*second || narrow[0].Scenario.opening().Loss != 0 {
		t.Errorf("narrowed to %+v, %v", narrow, err)
	}
	runs, _ := PlanScheduling(Choice{})
	kinds := map[[4]any]bool{}
	for _, s := range runs {
		kinds[[4]any{s.cores, s.Scenario.busy, s.noRealtime, s.arrivalOrder}] = true
	}
	if len(kinds) != 16 {
		t.Errorf("%d different scheduling runs", len(kinds))
	}
	for _, bad := range []Choice{
		{Scenarios: []string{"storm"}}, {Scenarios: []string{"trace"}}, {Systems: []string{"telegraph"}},
		{Sections: []string{"sound"}, Systems: []string{GStreamer}}, {Duration: second}, {Receivers: []int{0}},
	} {
		if _, err := PlanPeers(bad); err == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}

func TestFillCropsTheMiddle(t *testing.T) {
	var pool media.Pool
	for _, size := range []media.Size{{Width: 33, Height: 97}, {Width: 97, Height: 33}} {
		picture := pool.Picture(size)
		for i := range size.Pixels() {
			if x, y := i%size.Width, i/size.Width; max(x, y) >= 30 && max(x, y) < 67 {
				picture.Data[i] = 200
			}
		}
		for i, level := range fill(media.Size{Width: 16, Height: 16}, picture)[:256] {
			if level < 195 { // scaling rounds
				t.Fatalf("from %v, pixel %d is %d", size, i, level)
			}
		}
	}
}
