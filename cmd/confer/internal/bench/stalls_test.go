package bench

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/pipeline"
)

// stallAttempts allows for a real stall of the machine, and for one that is missed.
const stallAttempts = 5

// stallsDuring returns the stalls that a watch notes around an event.
func stallsDuring(t *testing.T, event func()) []meter.Span {
	t.Helper()
	watch, err := lab.WatchStalls()
	if err != nil {
		t.Fatal(err)
	}
	event()
	return watch.Stop()
}

// To a program, being stopped by a signal is what being stopped by a hypervisor is.
func TestAStopIsAStall(t *testing.T) {
	for range stallAttempts {
		stalls := stallsDuring(t, func() {
			if err := exec.Command("sh", "-c", fmt.Sprintf("kill -STOP %[1]d; sleep 0.1; kill -CONT %[1]d", os.Getpid())).Run(); err != nil {
				t.Error(err)
			}
		})
		if slices.ContainsFunc(stalls, func(s meter.Span) bool { return s.To.Sub(s.From) >= 90*ms }) {
			return
		}
	}
	t.Error("no stall was noted")
}

// Otherwise a system could have its own greed left out of its figures.
func TestLoadAboveTheWatchIsNoStall(t *testing.T) {
	hog := func() {
		done := make(chan error)
		go func() {
			runtime.LockOSThread() // the thread ends with its priority
			var usable, first unix.CPUSet
			err := unix.SchedGetaffinity(0, &usable)
			for core := 0; err == nil && first.Count() == 0; core++ {
				if usable.IsSet(core) {
					first.Set(core)
				}
			}
			err = errors.Join(err, unix.SchedSetaffinity(0, &first), unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: 90}, 0))
			for endpoint := time.Now().Add(120 * ms); err == nil && time.Now().Before(endpoint); { // spinning is the job
			}
			done <- errors.Join(err, unix.SchedSetAttr(0, &unix.SchedAttr{}, 0), unix.SchedSetaffinity(0, &usable))
		}()
		if err := <-done; err != nil {
			t.Errorf("cannot take a core (run as root): %v", err)
		}
	}
	for range stallAttempts {
		if len(stallsDuring(t, hog)) == 0 {
			return
		}
	}
	t.Error("load was taken for a stall")
}

func TestAStallIsLeftOutForQuickAndSlowSystemsAlike(t *testing.T) {
	for _, delay := range []time.Duration{10 * ms, 120 * ms} {
		run := flawless()
		stall := meter.Span{From: run.began.Add(8010 * ms), To: run.began.Add(8310 * ms)}
		for i, captured := range run.endpoints[0].captured {
			at := captured.Add(delay)
			if at.After(stall.From) && captured.Before(stall.To) {
				at = stall.To.Add(delay)
			}
			run.endpoints[1].shown[i].At = at
		}
		run.stalls, run.stallsWatched = []meter.Span{{From: run.began, To: run.began.Add(100 * ms)}, stall}, true
		var r Result
		run.score(&r)
		got := r.Figures
		if got["age_max"] != meter.Milliseconds(delay) || got["frozen_percent"] != 0 || got["judder_p95"] != 0 || got["fps"] != 10 {
			t.Errorf("with a delay of %v the stall shows: %v", delay, got)
		}
		if got["stalls"] != 1 || got["stalled_ms"] != 300 || int(got["left_out_percent"]) != 7 || got["frozen_percent_with_stalls"] == 0 {
			t.Errorf("with a delay of %v the stall is not reported: %v", delay, got)
		}
		run.stalls = []meter.Span{run.scored()}
		if run.score(&r); r.Error == "" {
			t.Error("a run that was one long stall is good")
		}
	}
}

func TestGroupFailsWhenStallsSpoilItAll(t *testing.T) {
	began, length := time.Unix(100, 0), 2*second
	report := childReport{At: began, Stats: &pipeline.Stats{Peers: make([]pipeline.PeerStats, maxGuests)}}
	for i := range report.Stats.Peers {
		report.Stats.Peers[i].Receive.FPS = 30
	}
	e := &endpoint{reports: []childReport{report}, usage: []lab.Usage{{At: began}, {At: began.Add(second)}, {At: began.Add(length)}}}
	for stall, fails := range map[time.Duration]bool{100 * ms: false, length: true} {
		run := &trial{Setup: Setup{group: true, Scenario: Scenario{Length: length}}, clip: &meter.Clip{FPS: 30}}
		run.began, run.endpoints = began, []*endpoint{e, e, e, e}
		run.stallsWatched, run.stalls = true, []meter.Span{{From: began, To: began.Add(stall)}}
		var r Result
		if run.score(&r); (r.Error != "") != fails {
			t.Errorf("after a stall of %v the error is %q", stall, r.Error)
		}
	}
}
