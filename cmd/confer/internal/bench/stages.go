package bench

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/pipeline"
)

// stageNames names the stretch that ends at each point, and last the one that ends on the screen.
var stageNames = [...]string{
	pipeline.Delivered:     "input",
	pipeline.Converted:     "convert",
	pipeline.EncodeBegan:   "scale and wait",
	pipeline.Encoded:       "encode",
	pipeline.Transmitted:   "transmit",
	pipeline.Reassembled:   "network",
	pipeline.DecodeBegan:   "wait to decode",
	pipeline.Decoded:       "decode",
	pipeline.Presented:     "present",
	pipeline.Presented + 1: "output",
}

// clockGrain covers the rounding of a capture time on its way to the receiver.
const clockGrain = 50 * time.Microsecond

// breakDown splits the delay of every frame that was shown and seen at each point, unless it was
// captured at a spoiled time. A passage belongs to the last frame that the camera had offered by
// its capture time.
func breakDown(fates []meter.Fate, passages []passage, spoiled []meter.Span) []Stage {
	times := make([][len(stageNames)]time.Time, len(fates))
	for _, p := range passages {
		after, _ := slices.BinarySearchFunc(fates, time.Unix(0, p.Captured).Add(clockGrain), func(f meter.Fate, t time.Time) int {
			return f.Captured.Compare(t)
		})
		if after > 0 && times[after-1][p.Point].IsZero() {
			times[after-1][p.Point] = time.Unix(0, p.At)
		}
	}
	var spans [len(stageNames)][]float64
	for i, fate := range fates {
		times[i][len(stageNames)-1] = fate.Shown
		if slices.Contains(times[i][:], time.Time{}) || meter.Within(spoiled, fate.Captured) {
			continue
		}
		// Two threads or processes can note neighbouring points in the wrong order.
		for point := len(stageNames) - 2; point >= 0; point-- {
			if next := times[i][point+1]; next.Before(times[i][point]) {
				times[i][point] = next
			}
		}
		last := fate.Captured
		for point, at := range times[i] {
			spans[point], last = append(spans[point], meter.Milliseconds(at.Sub(last))), at
		}
	}
	if len(spans[0]) == 0 {
		return nil
	}
	stages := make([]Stage, len(stageNames))
	for i, values := range spans {
		stages[i] = Stage{stageNames[i], meter.Mean(values), meter.Percentile(values, 50), meter.Percentile(values, 95)}
	}
	return stages
}

// outsideCodec is the per cent of the delay that is neither encoding nor decoding.
func outsideCodec(stages []Stage) float64 {
	var whole float64
	for _, stage := range stages {
		whole += stage.Mean
	}
	return 100 * (1 - (stages[pipeline.Encoded].Mean+stages[pipeline.Decoded].Mean)/whole)
}
