package bench

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/pipeline"
)

// stageNames names the stage that ends at each trace point. The last one ends on the screen.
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

// clockTolerance covers the rounding of a capture time on its way to the receiver.
const clockTolerance = 50 * time.Microsecond

// breakDown splits the delay into stages, over the frames that were shown, were traced at every point, and are not excluded.
// A trace event belongs to the last frame that the camera had offered by the event's capture time.
func breakDown(frames []meter.Frame, events []traceEvent, excluded []meter.Span) []Stage {
	times := make([][len(stageNames)]time.Time, len(frames))
	for _, p := range events {
		after, _ := slices.BinarySearchFunc(frames, time.Unix(0, p.Captured).Add(clockTolerance), func(f meter.Frame, t time.Time) int {
			return f.Captured.Compare(t)
		})
		if after > 0 && times[after-1][p.Point].IsZero() {
			times[after-1][p.Point] = time.Unix(0, p.At)
		}
	}
	var spans [len(stageNames)][]float64
	for i, frame := range frames {
		times[i][len(stageNames)-1] = frame.Shown
		if slices.Contains(times[i][:], time.Time{}) || meter.Within(excluded, frame.Captured) {
			continue
		}
		// Two threads or processes can note neighbouring points in the wrong order.
		for point := len(stageNames) - 2; point >= 0; point-- {
			if next := times[i][point+1]; next.Before(times[i][point]) {
				times[i][point] = next
			}
		}
		last := frame.Captured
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
