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

// groupGuests send the test pattern at these multiples of the clip's sides and rate, so that every
// end has work with unlike deadlines.
var groupGuests = [guests]struct{ sides, rate float64 }{{0.75, 0.5}, {0.5, 1}, {0.25, 2}}

// callAsGroup starts a call of four, and returns when each shows the other three. The host sends the
// clip and the marks, and the first guest's loudspeaker is the meter's.
func (t *trial) callAsGroup(ctx context.Context) error {
	host := &end{name: "host"}
	o := t.groupOrders(host)
	o.Listen, o.Video = "127.0.0.1:0", t.camera(host)
	if t.withSound {
		o.Audio = t.microphone(host)
	}
	links, err := t.startHost(ctx, 0, host, o)
	if err != nil {
		return err
	}
	for i, share := range groupGuests {
		guest := &end{name: fmt.Sprint("guest ", i+1)}
		o := t.groupOrders(guest)
		side := func(whole int) int { return int(share.sides*float64(whole)) &^ 1 }
		o.Join, o.Video = links.Invite, "pattern"
		o.SendSize = media.Size{Width: side(t.clip.Width), Height: side(t.clip.Height)}
		o.SendFPS = max(1, int(share.rate*float64(t.clip.FPS)))
		if t.withSound {
			o.Audio = "tone"
		}
		if t.withSound && i == 0 {
			o.AudioOut = t.loudspeaker(guest)
		}
		if _, err := t.startChild(guest, t.place(0), o); err != nil {
			return err
		}
		t.ends = append(t.ends, guest)
		t.outlive(guest)
	}
	for slices.ContainsFunc(t.ends, func(e *end) bool { return e.streams.Load() < guests }) {
		select {
		case <-time.After(50 * ms):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// shownWidths has one for each peer whose pictures are coming.
func shownWidths(stats *pipeline.Stats) (widths []float64) {
	for _, peer := range stats.Peers {
		if peer.Receive.FPS > 0 {
			widths = append(widths, float64(peer.Receive.Width))
		}
	}
	return widths
}

// groupOrders put the next end behind a busy radio channel of its own, which sends its packets on in bursts.
func (t *trial) groupOrders(e *end) orders {
	radio := scenario("wifi").link
	radio.Seed = t.Scenario.link.Seed*(guests+1) + uint64(len(t.ends))
	return orders{
		Name: e.name, Size: t.clip.Size, Audio: pipeline.None, VideoOut: os.DevNull, AudioOut: os.DevNull,
		Realtime: !t.noRealtime, ArrivalOrder: t.arrivalOrder, Trace: true, Links: &[2]netsim.Link{radio},
	}
}

// scoreGroup covers all twelve streams. A grid of them has no stamp that the meter could read, so
// their times are those that each end noted as it handed a picture to its screen.
func (t *trial) scoreGroup(r *Result) {
	span, spoiled, host := t.scored(), t.spoiled(), t.ends[0]
	var delays, widths []float64
	var concealed float64
	shown := 0
	for _, e := range t.ends {
		for _, report := range e.reports {
			for _, p := range report.Passages {
				if captured := time.Unix(0, p.Captured); p.Point == pipeline.Presented && span.Has(captured) {
					if shown++; !meter.Within(spoiled, captured) {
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
		if widths = append(widths, live...); len(live) < guests {
			r.Error = cmp.Or(r.Error, fmt.Sprintf("at the end %s got pictures from %d of the other %d", e.name, len(live), guests))
		}
	}
	r.Figures = meter.ScoreSound(meter.MarksOutside(host.spoken, spoiled), t.ends[1].heard, span, nil)
	r.Figures.Spread("delay", delays)
	r.Figures["fps"] = float64(shown) / span.To.Sub(span.From).Seconds() / (guests * (guests + 1))
	r.Figures["width"], r.Figures["concealed"] = meter.Mean(widths), concealed
	combine(r.Figures, r.Ends)
	maps.Copy(r.Figures, t.scoreStalls(nil))
	r.Backing = host.statsAt(span.To).Backing
}
