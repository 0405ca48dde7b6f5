package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/browser"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// setUpTimeout bounds the wait for the first frame, and collectTimeout the wait for a browser's log.
const setUpTimeout, collectTimeout = 60 * second, 60 * second

// trial is a Setup being run.
type trial struct {
	Setup
	clip *meter.Clip
	dir  string
	env  []string

	network   *lab.Network // nil on loopback
	endpoints []*endpoint  // the sender first
	// competitor is the sender of a second call on the link, once that has begun.
	competitor *endpoint
	// pulse is the recording of a run through PulseAudio.
	pulse [pulseChannels]meter.Channel
	jack  *jackRecording // nil unless viaJACK
	// traffic is the network's count at each second.
	traffic []lab.Traffic
	began   time.Time
	// stalls are the times for which the machine stood still, if stallsWatched.
	stalls        []meter.Span
	stallsWatched bool

	// Background jobs run until the context metering ends. The first failure ends it too.
	metering context.Context
	fail     context.CancelCauseFunc
	meters   sync.WaitGroup
	cleanUp  []func()
}

// endpoint is one participant. Its logs may be read only after the trial has stopped.
type endpoint struct {
	name    string
	process *lab.Process
	usage   []lab.Usage // at each second
	// watches and listens tell whether the meter expects video and audio to reach it.
	watches, listens bool
	// started is when its process started, and refusal is why it could not join.
	started time.Time
	refusal string
	// stdin takes further input for a child process of confer.
	stdin *os.File
	// page is set for a browser, which keeps its logs until the scenario is over.
	page *browser.Browser
	// stats are a browser's getStats in a call with another browser.
	stats browser.Stats
	// captureStart is no later than the capture of the first frame.
	captureStart time.Time
	// lastShown is the number of the newest frame in the output pipe. It may be read at any time.
	lastShown atomic.Int64
	// streams is how many peers confer shows. It may be read at any time.
	streams atomic.Int32

	captured      []time.Time
	shown         []meter.Shown
	spoken, heard []meter.Mark
	reports       []childReport
}

var errOver = errors.New("the run is over")

// Run measures one setup. tick is called at each second of the scenario. A failure is in the result.
func Run(ctx context.Context, setup Setup, clip *meter.Clip, tick func(elapsed time.Duration)) Result {
	result := Result{
		Case: setup.Case, System: setup.System, Short: setup.Scenario.shortened, Busy: setup.Scenario.busy,
		Seconds: setup.Scenario.Length.Seconds(), WarmUp: setup.Scenario.warmUp.Seconds(), Seed: setup.Scenario.link.Seed,
	}
	t := &trial{Setup: setup, clip: clip}
	t.metering, t.fail = context.WithCancelCause(ctx)
	var lower func()
	result.MeterRaised, lower = lab.Raise()
	err := t.setUp()
	if err == nil {
		err = t.play(tick)
	}
	t.fail(errOver)
	for _, undo := range slices.Backward(t.cleanUp) {
		undo()
	}
	t.meters.Wait()
	lower()
	if err != nil {
		result.Error = err.Error()
		return result
	}
	t.score(&result)
	return result
}

func (t *trial) setUp() (err error) {
	if t.dir, err = os.MkdirTemp("", "confer-bench"); err != nil {
		return err
	}
	t.onStop(func() { _ = os.RemoveAll(t.dir) }) // only temporary files
	t.env = append(os.Environ(), "XDG_CONFIG_HOME="+t.dir, "XDG_STATE_HOME="+t.dir, "NO_PROXY=*")
	if t.Isolated {
		if t.network, err = lab.NewNetwork(t.Scenario.setUpLinks()); err != nil {
			return err
		}
		t.onStop(t.network.Close)
	}
	ctx, cancel := context.WithTimeoutCause(t.metering, setUpTimeout, fmt.Errorf("nothing came through in %v", setUpTimeout))
	defer cancel()
	var audible <-chan struct{}
	if t.viaPulse {
		if audible, err = t.startPulse(ctx); err != nil {
			return err
		}
	}
	if t.viaJACK {
		if err := t.startJACK(ctx); err != nil {
			return err
		}
	}
	start := t.system.start
	if t.group {
		start = (*trial).startGroup
	}
	if err = start(t, ctx); err == nil && t.viaPulse {
		err = await(ctx, audible)
	}
	return err
}

// place is where the sender runs, on side 0, or a receiver, on side 1.
func (t *trial) place(side int) lab.Placement {
	place := lab.Placement{Cores: t.Scenario.cores, Unprivileged: t.Scenario.unprivileged}
	if t.network != nil {
		return t.network.On(side, place)
	}
	return place
}

// startProgram runs another system's program as an endpoint.
func (t *trial) startProgram(e *endpoint, side int, cmd *exec.Cmd) (err error) {
	cmd.Env = t.env
	if e.process, err = t.place(side).Start(cmd); err != nil {
		return err
	}
	t.onStop(e.process.Stop)
	t.failOnExit(e)
	return nil
}

// onStop registers a clean-up. They run in reverse order when the trial stops.
func (t *trial) onStop(undo func()) { t.cleanUp = append(t.cleanUp, undo) }

// background runs job until the trial stops. An error fails the trial.
func (t *trial) background(job func() error) {
	t.meters.Go(func() {
		if err := job(); err != nil {
			t.fail(err)
		}
	})
}

// failOnExit fails the trial if the endpoint's process ends early.
func (t *trial) failOnExit(e *endpoint) {
	t.background(func() error {
		<-e.process.Ended
		return fmt.Errorf("%s: %w", e.name, e.process.Err())
	})
}

func await(ctx context.Context, event <-chan struct{}) error {
	select {
	case <-event:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
