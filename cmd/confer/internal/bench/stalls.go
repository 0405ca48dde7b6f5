package bench

import (
	"maps"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// A stall also delays the frames that are in flight when it begins, and those that queue behind it. These margins are the
// same for every system, and wide enough for a slow one, which has more frames in flight.
const beforeStall, afterStall = 150 * ms, 100 * ms

// excluded returns the spans around stalls. Whatever was captured in them is not scored.
func (t *trial) excluded() []meter.Span {
	spans := make([]meter.Span, len(t.stalls))
	for i, stall := range t.stalls {
		spans[i] = meter.Span{From: stall.From.Add(-beforeStall - t.Scenario.link.Delay), To: stall.To.Add(afterStall)}
	}
	return meter.Merge(spans)
}

// scoreStalls says how much the machine stood still, and what the figures would be with that included.
func (t *trial) scoreStalls(frames []meter.Frame) meter.Figures {
	if !t.stallsWatched {
		return nil
	}
	span := t.scored()
	overlap := func(s meter.Span) float64 {
		return meter.Milliseconds(max(0, min(s.To.Sub(span.From), span.To.Sub(span.From))-max(s.From.Sub(span.From), 0)))
	}
	figures := meter.Figures{"stalls": 0, "stalled_ms": 0, "left_out_percent": 0}
	for _, stall := range t.stalls {
		if lost := overlap(stall); lost > 0 {
			figures["stalls"]++
			figures["stalled_ms"] += lost
		}
	}
	for _, excluded := range t.excluded() {
		figures["left_out_percent"] += 100 * overlap(excluded) / overlap(span)
	}
	whole := meter.ScoreVideo(meter.During(frames, span), t.clip.FPS)
	maps.DeleteFunc(whole, func(name string, _ float64) bool { return name != "age_p95" && name != "frozen_percent" })
	for name, value := range whole {
		figures[name+"_with_stalls"] = value
	}
	return figures
}
