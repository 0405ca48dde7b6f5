package bench

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/internal/media"
)

// recoveredShare is how much of a link's capacity counts as using it.
const recoveredShare = 0.8

// timeline has a row for each whole second of the scenario.
func (t *trial) timeline(frames []meter.Frame) []meter.Figures {
	sender := t.endpoints[0]
	rows := make([]meter.Figures, t.Scenario.Length/second)
	for i := range rows {
		from := time.Duration(i) * second
		span := meter.Span{From: t.began.Add(from), To: t.began.Add(from + second)}
		row := meter.Figures{}
		pictures := meter.ScoreVideo(meter.During(frames, span), t.clip.FPS)
		for _, name := range []string{"delay_p50", "age_max", "fps"} {
			if value, ok := pictures[name]; ok {
				row[name] = value
			}
		}
		if before, after := sender.statsAt(span.From).Peers, sender.statsAt(span.To).Peers; len(before) > 0 && len(after) > 0 {
			row["kbps"], row["buffer"] = after[0].Send.Kbps, after[0].Send.Buffer
			row["overflows"] = max(0, float64(after[0].Send.Overflows)-float64(before[0].Send.Overflows))
		}
		if t.traffic != nil && t.competitor == nil {
			row["kbps"] = float64((t.traffic[i+1].Offered - t.traffic[i].Offered).Per(second) / media.Kbps)
		}
		if !t.Scenario.ideal() {
			row["capacity"] = float64(t.Scenario.link.Capacity(from, second) / media.Kbps)
		}
		for _, e := range t.endpoints {
			row["memory"] = max(row["memory"], float64(e.usage[i+1].Memory)/megabyte)
		}
		rows[i] = row
	}
	return rows
}

// recovery is the seconds from a scenario's last rise in capacity to the end of the first second
// with the full frame rate and most of that capacity. It is absent if there was no such second.
func recovery(timeline []meter.Figures, s Scenario, fps int) (float64, bool) {
	for i, step := range slices.Backward(s.link.Steps) {
		if i == 0 || step.Rate <= s.link.Steps[i-1].Rate {
			continue
		}
		seconds := 1 + slices.IndexFunc(timeline[min(int(step.From/second), len(timeline)):], func(row meter.Figures) bool {
			return row["fps"] >= float64(fps)-1 && row["kbps"] >= recoveredShare*float64(step.Rate/media.Kbps)
		})
		return float64(seconds), seconds > 0
	}
	return 0, false
}
