package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/browser"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

const (
	// setUpLimit bounds the wait for the first picture, and collectLimit that for a browser's log.
	setUpLimit, collectLimit = 60 * second, 60 * second
)

// trial is a Setup being run.
type trial struct {
	Setup
	clip *meter.Clip
	dir  string
	env  []string

	network *lab.Network // nil on loopback
	ends    []*end       // the sender first
	// rival is the sender of a second call on the link, once that has begun.
	rival *end
	// room is the recording of a run through a sound server.
	room   [roomChannels]meter.Channel
	studio *studio // nil unless inStudio
	// traffic is the network's count at each second.
	traffic []lab.Traffic
	began   time.Time
	// stalls are the times for which the machine stood still, if stallsWatched.
	stalls        []meter.Span
	stallsWatched bool

	// Meters run until metering ends, and the first failure ends it too.
	metering context.Context
	fail     context.CancelCauseFunc
	meters   sync.WaitGroup
	cleanUp  []func()
}

// end is one participant. Its logs may be read only after the trial has stopped.
type end struct {
	name    string
	process *lab.Process
	usage   []lab.Usage // at each second
	// watches and listens tell whether the meter expects pictures and sound to reach it.
	watches, listens bool
	// started is when its process was, and refusal why it could not join.
	started time.Time
	refusal string
	// orders takes further input for a native end.
	orders *os.File
	// page is set for a browser, which keeps its logs until the scenario is over.
	page *browser.Browser
	// stats are what a browser says of a call with another.
	stats browser.Stats
	// filming is no later than the capture of the first frame.
	filming time.Time
	// lastShown is the number of the newest picture on a native end's screen. It may be read at any time.
	lastShown atomic.Int64
	// streams is how many peers a native end shows. It may be read at any time.
	streams atomic.Int32

	captured      []time.Time
	shown         []meter.Shown
	spoken, heard []meter.Mark
	reports       []news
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
	t.later(func() { _ = os.RemoveAll(t.dir) }) // only temporary files
	t.env = append(os.Environ(), "XDG_CONFIG_HOME="+t.dir, "XDG_STATE_HOME="+t.dir, "NO_PROXY=*")
	if t.Isolated {
		if t.network, err = lab.NewNetwork(t.Scenario.opening()); err != nil {
			return err
		}
		t.later(t.network.Close)
	}
	ctx, cancel := context.WithTimeoutCause(t.metering, setUpLimit, fmt.Errorf("nothing came through in %v", setUpLimit))
	defer cancel()
	var audible <-chan struct{}
	if t.inRoom {
		if audible, err = t.openRoom(ctx); err != nil {
			return err
		}
	}
	if t.inStudio {
		if err := t.openStudio(ctx); err != nil {
			return err
		}
	}
	switch {
	case t.System == JackTrip, t.System == JackTripTuned:
		err = t.callByJackTrip(ctx)
	case t.betweenBrowsers():
		err = t.callBetweenBrowsers(ctx)
	case t.System == GStreamer, t.System == GStreamerTuned:
		err = t.streamBare(ctx)
	case t.System == ChromiumToConfer:
		err = t.sendFromBrowser(ctx)
	case t.group:
		err = t.callAsGroup(ctx)
	default:
		err = t.call(ctx)
	}
	if err == nil && t.inRoom {
		err = await(ctx, audible)
	}
	return err
}

// place is where the sender runs, at side 0, or a receiver, at side 1.
func (t *trial) place(side int) lab.Place {
	place := lab.Place{Cores: t.Scenario.cores, Unprivileged: t.Scenario.unprivileged}
	if t.network != nil {
		return t.network.On(side, place)
	}
	return place
}

// later adds to what is undone, in reverse, when the trial stops.
func (t *trial) later(undo func()) { t.cleanUp = append(t.cleanUp, undo) }

// meter runs job beside the trial, and fails the trial if it does.
func (t *trial) meter(job func() error) {
	t.meters.Go(func() {
		if err := job(); err != nil {
			t.fail(err)
		}
	})
}

// outlive fails the trial if the end's process ends before it.
func (t *trial) outlive(e *end) {
	t.meter(func() error {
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
