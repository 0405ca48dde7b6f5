package bench

import (
	"maps"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// A stall also spoils what is on its way when it begins, and what queues behind it. The margins are
// the same for every system, and wide enough for a slow one, which has more frames on their way.
const beforeStall, afterStall = 150 * ms, 100 * ms

// spoiled are the times at which whatever was captured is not scored.
func (t *trial) spoiled() []meter.Span {
	spans := make([]meter.Span, len(t.stalls))
	for i, stall := range t.stalls {
		spans[i] = meter.Span{From: stall.From.Add(-beforeStall - t.Scenario.link.Delay), To: stall.To.Add(afterStall)}
	}
	return meter.Merge(spans)
}

// scoreStalls says how much the machine stood still, and what the figures would be with that included.
func (t *trial) scoreStalls(fates []meter.Fate) meter.Figures {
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
	for _, spoiled := range t.spoiled() {
		figures["left_out_percent"] += 100 * overlap(spoiled) / overlap(span)
	}
	whole := meter.ScorePictures(meter.During(fates, span), t.clip.FPS)
	maps.DeleteFunc(whole, func(name string, _ float64) bool { return name != "age_p95" && name != "frozen_percent" })
	for name, value := range whole {
		figures[name+"_with_stalls"] = value
	}
	return figures
}
