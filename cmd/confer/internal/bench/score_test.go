package bench

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline"
)

func TestStagesAddUpToTheDelay(t *testing.T) {
	var frames []meter.Frame
	var events []traceEvent
	for n := range 10 {
		captured := time.Unix(100, 0).Add(time.Duration(n) * 40 * ms)
		frames = append(frames, meter.Frame{Captured: captured, Shown: captured.Add(20 * ms)})
		for point, after := range []time.Duration{1, 1, 2, 10, 12, 11, 12, 19, 19} {
			// The receiver knows the capture time only roughly, and one frame's log is incomplete.
			known := captured.Add(time.Duration(4-point) * 5 * time.Microsecond)
			if n != 3 || point != 2 {
				events = append(events, traceEvent{pipeline.Point(point), known.UnixNano(), captured.Add(after * ms).UnixNano()})
			}
		}
	}
	stages := breakDown(frames, events, nil)
	for i, want := range []float64{1, 0, 1, 8, 1, 0, 1, 7, 0, 1} {
		if math.Abs(stages[i].Mean-want) > 1e-9 {
			t.Errorf("%s is %v, want %v", stages[i].Name, stages[i].Mean, want)
		}
	}
	if got := outsideCodec(stages); math.Abs(got-25) > 1e-9 {
		t.Errorf("%v%% outside the codec", got)
	}
	if breakDown(frames, nil, nil) != nil {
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

// flawless has the logs of a two-way trial of 14 s at 10 fps, in which all arrives after 20 ms.
func flawless() *trial {
	t := &trial{Setup: Choice{}.setup(Confer, scenario("clean")), clip: &meter.Clip{FPS: 10}, began: time.Unix(100, 0)}
	t.twoWay = true
	for _, name := range []string{"sender", "receiver"} {
		e := &endpoint{name: name, watches: true, listens: true}
		for n := range 150 {
			at := t.began.Add(time.Duration(n) * 100 * ms)
			e.captured, e.shown = append(e.captured, at), append(e.shown, meter.Shown{Number: n, At: at.Add(20 * ms)})
		}
		for n := range 60 {
			at := t.began.Add(time.Duration(n) * 250 * ms)
			e.spoken = append(e.spoken, meter.Mark{Tone: n % 16, At: at})
			e.heard = append(e.heard, meter.Mark{Tone: n % 16, At: at.Add(20 * ms)})
		}
		for n := range 16 {
			e.usage = append(e.usage, lab.Usage{At: t.began.Add(time.Duration(n) * second)})
		}
		t.endpoints = append(t.endpoints, e)
	}
	return t
}

func TestAStreamThatStopsFailsItsRun(t *testing.T) {
	outage := func(t *trial) { t.Scenario.link.Trace = []time.Duration{ms} }
	for name, c := range map[string]struct {
		spoil func(t *trial, sender, receiver *endpoint)
		want  string
	}{
		"nothing":      {func(*trial, *endpoint, *endpoint) {}, ""},
		"a short gap":  {func(_ *trial, _, r *endpoint) { r.shown = r.shown[:120] }, ""},
		"the screen":   {func(_ *trial, _, r *endpoint) { r.shown = r.shown[:70] }, "receiver got no picture"},
		"the camera":   {func(_ *trial, s, _ *endpoint) { s.captured = s.captured[:70] }, "receiver got no picture"},
		"the way back": {func(_ *trial, s, _ *endpoint) { s.shown = s.shown[:70] }, "sender got no picture"},
		"the sound":    {func(_ *trial, _, r *endpoint) { r.heard = r.heard[:30] }, "receiver got no sound"},
		"the voice":    {func(_ *trial, s, _ *endpoint) { s.spoken = nil }, "receiver got no sound"},
		"the room": {func(t *trial, s, r *endpoint) {
			t.viaPulse, t.pulse[mouth].Marks, t.pulse[receiverEar].Marks = true, s.spoken, r.heard[:30]
		}, "receiver got no sound"},
		"the room's way back": {func(t *trial, s, r *endpoint) {
			t.viaPulse, t.twoWay, t.pulse[mouth].Marks, t.pulse[receiverEar].Marks = true, true, s.spoken, r.heard
		}, "sender got no sound"},
		"a trace's outage": {func(t *trial, _, r *endpoint) { outage(t); r.shown = r.shown[:70] }, ""},
		"all of a trace":   {func(t *trial, _, r *endpoint) { outage(t); r.shown = r.shown[:50] }, "receiver got no picture"},
	} {
		run := flawless()
		c.spoil(run, run.endpoints[0], run.endpoints[1])
		var r Result
		if run.score(&r); !strings.HasPrefix(r.Error, c.want) || c.want == "" && r.Error != "" {
			t.Errorf("spoiling %s gave %q, want %q", name, r.Error, c.want)
		}
	}
}

func TestABrowsersWidthLeavesOutTheWarmUp(t *testing.T) {
	run := flawless()
	for i := range run.endpoints[1].shown {
		run.endpoints[1].shown[i].Width = map[bool]int{true: 320, false: 1280}[i < 80]
	}
	var r Result
	if run.score(&r); r.Figures["width"] != 1280 {
		t.Errorf("the width is %v", r.Figures["width"])
	}
}
