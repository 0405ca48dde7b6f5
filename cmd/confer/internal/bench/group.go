package bench

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/pipeline"
)

// groupGuests send the test pattern at these multiples of the clip's size and frame rate, so that every endpoint has work
// with different deadlines.
var groupGuests = [maxGuests]struct{ sides, rate float64 }{{0.75, 0.5}, {0.5, 1}, {0.25, 2}}

// startGroup starts a call of four, and returns when each endpoint shows the other three. The host sends the clip and the
// marks, and the meter listens at the first guest.
func (t *trial) startGroup(ctx context.Context) error {
	host := &endpoint{name: "host"}
	o := t.groupConfig(host)
	o.Listen, o.Video = "127.0.0.1:0", t.camera(host)
	if t.withAudio {
		o.Audio = t.microphone(host)
	}
	links, err := t.startHost(ctx, 0, host, o)
	if err != nil {
		return err
	}
	t.endpoints = append(t.endpoints, host)
	for i, share := range groupGuests {
		guest := &endpoint{name: fmt.Sprint("guest ", i+1)}
		o := t.groupConfig(guest)
		side := func(whole int) int { return int(share.sides*float64(whole)) &^ 1 }
		o.Join, o.Video = links.Invite, "pattern"
		o.SendSize = media.Size{Width: side(t.clip.Width), Height: side(t.clip.Height)}
		o.SendFPS = max(1, int(share.rate*float64(t.clip.FPS)))
		if t.withAudio {
			o.Audio = "tone"
		}
		if t.withAudio && i == 0 {
			o.AudioOut = t.loudspeaker(guest)
		}
		if _, err := t.startChild(guest, t.place(0), o); err != nil {
			return err
		}
		t.endpoints = append(t.endpoints, guest)
		t.failOnExit(guest)
	}
	for slices.ContainsFunc(t.endpoints, func(e *endpoint) bool { return e.streams.Load() < maxGuests }) {
		select {
		case <-time.After(50 * ms):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// shownWidths returns the width of the video from each peer whose frames are arriving.
func shownWidths(stats *pipeline.Stats) (widths []float64) {
	for _, peer := range stats.Peers {
		if peer.Receive.FPS > 0 {
			widths = append(widths, float64(peer.Receive.Width))
		}
	}
	return widths
}

// groupConfig puts the next endpoint behind its own wifi link, which delivers its packets in bursts.
func (t *trial) groupConfig(e *endpoint) childConfig {
	radio := scenario("wifi").link
	radio.Seed = t.Scenario.link.Seed*(maxGuests+1) + uint64(len(t.endpoints))
	return childConfig{
		Name: e.name, Size: t.clip.Size, Audio: pipeline.None, VideoOut: os.DevNull, AudioOut: os.DevNull,
		Realtime: !t.noRealtime, ArrivalOrder: t.arrivalOrder, Trace: true, Links: &[2]netsim.Link{radio},
	}
}

// scoreGroup covers all twelve streams. The meter cannot read stamps from a grid of tiles, so a frame's delay ends when
// confer hands it to its screen.
func (t *trial) scoreGroup(r *Result) {
	span, excluded, host := t.scored(), t.excluded(), t.endpoints[0]
	var delays, widths []float64
	var concealed float64
	shown := 0
	for _, e := range t.endpoints {
		for _, report := range e.reports {
			for _, p := range report.Events {
				if captured := time.Unix(0, p.Captured); p.Point == pipeline.Presented && span.Has(captured) {
					if shown++; !meter.Within(excluded, captured) {
						delays = append(delays, meter.Milliseconds(time.Duration(p.At-p.Captured)))
					}
				}
			}
		}
		figures := scoreUsage(t.scoredUsage(e))
		maps.Copy(figures, e.scoreReports(span))
		concealed += figures["concealed"]
		r.Ends = append(r.Ends, End{Name: e.name, Figures: figures})
		live := shownWidths(e.reportAt(span.To).Stats)
		if widths = append(widths, live...); len(live) < maxGuests {
			r.Error = cmp.Or(r.Error, fmt.Sprintf("at the end %s got pictures from %d of the other %d", e.name, len(live), maxGuests))
		}
	}
	r.Figures = meter.ScoreAudio(meter.MarksOutside(host.spoken, excluded), t.endpoints[1].heard, span, nil)
	r.Figures.SetPercentiles("delay", delays)
	r.Figures["fps"] = float64(shown) / span.To.Sub(span.From).Seconds() / (maxGuests * (maxGuests + 1))
	r.Figures["width"], r.Figures["concealed"] = meter.Mean(widths), concealed
	combine(r.Figures, r.Ends)
	maps.Copy(r.Figures, t.scoreStalls(nil))
	r.Backing = host.statsAt(span.To).Backing
}
