package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
)

const (
	// setUpLimit bounds the wait for the first picture, and collectLimit that for a browser's log.
	setUpLimit, collectLimit = 60 * second, 60 * second
	// Frames of a scenario's last moments are not scored, and the rest get until after its end to arrive.
	unscoredEnd, grace = 500 * ms, second
	busyPerCore        = 2
)

// trial is a Setup being run.
type trial struct {
	Setup
	clip *meter.Clip
	dir  string
	env  []string

	network *lab.Network // nil on loopback
	ends    []*end       // the sender first
	// room has the marks of a run through a sound server.
	room end
	// offered is what the sender had put on the network at each second.
	offered []media.Bytes
	began   time.Time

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
	// collect, if set, fetches the logs when the scenario is over.
	collect func(context.Context) error

	captured      []time.Time
	shown         []meter.Shown
	spoken, heard []meter.Mark
	reports       []news
}

var errOver = errors.New("the run is over")

// Run measures one setup. tick is called at each second of the scenario. A failure is in the result.
func Run(ctx context.Context, setup Setup, clip *meter.Clip, tick func(elapsed time.Duration)) Result {
	result := Result{Case: setup.Case, System: setup.System, Seconds: setup.Scenario.Length.Seconds(), WarmUp: setup.Scenario.warmUp.Seconds()}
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
	if t.isolated {
		if t.network, err = lab.NewNetwork(t.Scenario.opening(), t.Scenario.back()); err != nil {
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
	switch t.System {
	case Chromium, ChromiumTuned:
		err = t.callBetweenBrowsers(ctx)
	case GStreamer, GStreamerTuned:
		err = t.streamBare(ctx)
	default:
		err = t.call(ctx)
	}
	if err == nil && t.inRoom {
		err = await(ctx, audible)
	}
	return err
}

// play runs the scenario, and samples the processes and the link once a second.
func (t *trial) play(tick func(time.Duration)) error {
	t.began = time.Now()
	if err := t.startLink(t.Scenario.link); err != nil {
		return err
	}
	if t.Scenario.busy {
		for range busyPerCore * cmp.Or(t.cores, runtime.NumCPU()) {
			load := &end{name: "a busy program"}
			if _, err := t.startChild(load, lab.Place{Cores: t.cores}, orders{Busy: true}); err != nil {
				return err
			}
			t.outlive(load)
		}
	}
	for elapsed := time.Duration(0); elapsed <= t.Scenario.Length+grace; elapsed += second {
		select {
		case <-time.After(time.Until(t.began.Add(elapsed))):
		case <-t.metering.Done():
			return context.Cause(t.metering)
		}
		if t.network != nil {
			t.offered = append(t.offered, t.network.Wires[0].Offered())
		}
		for _, e := range t.ends {
			e.usage = append(e.usage, e.process.Usage())
		}
		tick(elapsed)
	}
	ctx, cancel := context.WithTimeout(t.metering, collectLimit)
	defer cancel()
	for _, e := range t.ends {
		if e.collect != nil {
			if err := e.collect(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *trial) startLink(link netsim.Link) error {
	if t.network != nil {
		t.network.Wires[0].Change(link)
	} else if !t.Scenario.ideal() {
		return order(t.ends[0], link)
	}
	return nil
}

// place is where the sender runs, at side 0, or a receiver, at side 1.
func (t *trial) place(side int) lab.Place {
	place := lab.Place{Cores: t.cores, Unprivileged: t.unprivileged}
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
