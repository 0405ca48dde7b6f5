package bench

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
)

const (
	// Frames captured in the last unscoredEnd of a scenario are not scored. The others may arrive up to grace after its end.
	unscoredEnd, grace = 500 * ms, second
	busyPerCore        = 2
)

// play runs the scenario, and samples the processes and the link once a second.
func (t *trial) play(tick func(time.Duration)) error {
	// Where stalls cannot be told from load, nothing is left out and their figures are absent.
	if watch, err := lab.WatchStalls(); err == nil {
		defer func() { t.stalls, t.stallsWatched = watch.Stop(), true }()
	}
	ctx, cancel := context.WithTimeoutCause(t.metering, t.Scenario.Length+collectTimeout, errors.New("a browser stopped answering"))
	defer cancel()
	if t.began = time.Now(); t.viaJACK {
		t.jack.begin(t.began.Add(t.Scenario.warmUp))
	}
	if err := cmp.Or(t.startLinks(), t.startLoad()); err != nil {
		return err
	}
	for elapsed := time.Duration(0); elapsed <= t.Scenario.Length+grace; elapsed += second {
		select {
		case <-time.After(time.Until(t.began.Add(elapsed))):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		if t.network != nil {
			t.traffic = append(t.traffic, t.network.Traffic())
		}
		for _, e := range t.endpoints {
			e.usage = append(e.usage, e.process.Usage())
		}
		tick(elapsed)
		if elapsed == t.Scenario.uploadFrom && elapsed > 0 {
			t.background(func() error { return t.network.Upload(t.metering) })
		}
		if elapsed == t.Scenario.competitorFrom && elapsed > 0 {
			if err := t.startCompetitor(ctx); err != nil {
				return err
			}
		}
		if elapsed == t.Scenario.Length && t.allArrived(ctx) {
			break
		}
	}
	return t.collect(ctx)
}

func (t *trial) startLinks() error {
	if t.network != nil {
		t.network.Change(t.Scenario.links())
	} else if !t.Scenario.ideal() {
		return send(t.endpoints[0], t.Scenario.links())
	}
	return nil
}

func (t *trial) startLoad() error {
	if !t.Scenario.busy {
		return nil
	}
	for range busyPerCore * cmp.Or(t.Scenario.cores, runtime.NumCPU()) {
		load := &endpoint{name: "a busy program"}
		if _, err := t.startChild(load, lab.Placement{Cores: t.Scenario.cores}, childConfig{Busy: true}); err != nil {
			return err
		}
		t.onStop(load.process.Kill)
		t.failOnExit(load)
	}
	return nil
}

// allArrived reports whether the grace period can be skipped: the run has only video, and a frame that was captured after
// the last scored one has been shown.
func (t *trial) allArrived(ctx context.Context) bool {
	if t.withAudio || t.viaPulse || t.viaJACK || t.twoWay || len(t.endpoints) != 2 {
		return false
	}
	sender, receiver := t.endpoints[0], t.endpoints[1]
	shown := int(receiver.lastShown.Load())
	if receiver.page != nil {
		shown = receiver.page.LastShown(ctx)
	}
	return sender.captureStart.Add(time.Duration(shown) * second / time.Duration(t.clip.FPS)).After(t.scored().To)
}
