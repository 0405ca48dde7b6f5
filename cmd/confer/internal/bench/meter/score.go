package meter

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// Frame is what became of one captured frame.
type Frame struct {
	Captured time.Time
	// Shown is zero for a frame that was skipped or lost.
	Shown time.Time
	// age is the time until this frame or a later one was shown.
	age     time.Duration
	psnr    float64
	leftOut bool
}

// MatchFrames joins the camera's log to the screen's. A frame after which nothing was shown ages until end.
func MatchFrames(captured []time.Time, shown []Shown, end time.Time) []Frame {
	frames := make([]Frame, len(captured))
	for _, s := range shown {
		if s.Number < len(frames) && frames[s.Number].Shown.IsZero() {
			frames[s.Number] = Frame{Shown: s.At, psnr: s.PSNR}
		}
	}
	next := end
	for i, at := range slices.Backward(captured) {
		if shown := frames[i].Shown; !shown.IsZero() && shown.Before(next) {
			next = shown
		}
		frames[i].Captured, frames[i].age = at, next.Sub(at)
	}
	return frames
}

// During returns the frames captured in a span.
func During(frames []Frame, span Span) []Frame {
	return frames[firstFrom(frames, span.From):firstFrom(frames, span.To)]
}

func firstFrom(frames []Frame, t time.Time) int {
	i, _ := slices.BinarySearchFunc(frames, t, func(f Frame, t time.Time) int { return f.Captured.Compare(t) })
	return i
}

// ScoreVideo scores consecutive frames of a camera that runs at fps, except those left out.
func ScoreVideo(frames []Frame, fps int) Figures {
	interval := time.Second / time.Duration(fps)
	freeze := max(3*interval, interval+150*time.Millisecond) // as WebRTC's statistics have it
	var delays, ages, judders, qualities []float64
	figures := Figures{"freezes": 0, "frozen_ms": 0}
	var changed time.Time // when the frame on the screen came, or zero if that was left out
	for _, f := range frames {
		if f.leftOut {
			changed = time.Time{}
			continue
		}
		ages = append(ages, Milliseconds(f.age))
		if !f.Shown.IsZero() {
			delays = append(delays, Milliseconds(f.Shown.Sub(f.Captured)))
		}
		if f.psnr > 0 {
			qualities = append(qualities, f.psnr)
		}
		next := f.Captured.Add(f.age)
		if still := next.Sub(changed); !changed.IsZero() && still > 0 {
			judders = append(judders, Milliseconds((still - interval).Abs()))
			if still >= freeze {
				figures["freezes"]++
				figures["frozen_ms"] += Milliseconds(still)
			}
		}
		changed = next
	}
	if len(ages) == 0 {
		return Figures{}
	}
	figures["fps"] = float64(fps*len(delays)) / float64(len(ages))
	figures["frozen_percent"] = min(100, 100*figures["frozen_ms"]/Milliseconds(interval)/float64(len(ages)))
	figures.SetPercentiles("delay", delays)
	figures.SetPercentiles("age", ages)
	if len(judders) > 0 {
		figures["judder_p95"] = Percentile(judders, 95)
	}
	if len(qualities) > 0 {
		figures["psnr"] = Mean(qualities)
	}
	return figures
}

// ScoreAudio scores the marks spoken in a span. Given the video frames that went with them, it also gives the lip-sync
// offset, which is positive when the audio is late.
func ScoreAudio(spoken, heard []Mark, span Span, frames []Frame) Figures {
	cycle := media.SampleTime(markTones * markEvery)
	var delays, offsets []float64
	count := 0
	for _, mark := range spoken {
		if !span.Has(mark.At) {
			continue
		}
		count++
		after, _ := slices.BinarySearchFunc(heard, mark.At, func(m Mark, t time.Time) int { return m.At.Compare(t) })
		i := slices.IndexFunc(heard[after:], func(m Mark) bool { return m.Tone == mark.Tone })
		if i < 0 || heard[after+i].At.Sub(mark.At) >= cycle {
			continue
		}
		delay := heard[after+i].At.Sub(mark.At)
		delays = append(delays, Milliseconds(delay))
		if frame := firstFrom(frames, mark.At); frame < len(frames) {
			offsets = append(offsets, Milliseconds(delay-frames[frame].age))
		}
	}
	figures := Figures{}
	if count > 0 {
		figures["marks_heard"] = 100 * float64(len(delays)) / float64(count)
	}
	figures.SetPercentiles("sound", delays)
	if len(offsets) > 0 {
		figures["lip_sync"] = Percentile(offsets, 50)
	}
	return figures
}

// Percentile is the first value that has rank per cent of them below it. values is not empty.
func Percentile[T cmp.Ordered](values []T, rank int) T {
	return slices.Sorted(slices.Values(values))[min(len(values)*rank/100, len(values)-1)]
}

// Mean is zero for no values.
func Mean(values []float64) float64 {
	var sum float64
	for _, v := range values {
		sum += v
	}
	return sum / math.Max(1, float64(len(values)))
}

// Milliseconds is the unit of every time among the figures.
func Milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }
