package meter

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// Figures are results by name. One that could not be measured is absent.
type Figures map[string]float64

// UnmarshalJSON takes null as absent. As zero it would keep every upper bound.
func (f *Figures) UnmarshalJSON(data []byte) error {
	var values map[string]*float64
	err := json.Unmarshal(data, &values)
	*f = Figures{}
	for name, value := range values {
		if value != nil {
			(*f)[name] = *value
		}
	}
	return err
}

// Span is the times from From up to To.
type Span struct{ From, To time.Time }

// Has reports whether t is in the span.
func (s Span) Has(t time.Time) bool { return !t.Before(s.From) && t.Before(s.To) }

// Fate is what became of one captured frame.
type Fate struct {
	Captured time.Time
	// Shown is zero for a frame that was skipped or lost.
	Shown time.Time
	// age is the time until this frame or a later one was shown.
	age     time.Duration
	psnr    float64
	leftOut bool
}

// Fates joins the camera's log to the screen's. What was never replaced ages until end.
func Fates(captured []time.Time, shown []Shown, end time.Time) []Fate {
	fates := make([]Fate, len(captured))
	for _, s := range shown {
		if s.Number < len(fates) && fates[s.Number].Shown.IsZero() {
			fates[s.Number] = Fate{Shown: s.At, psnr: s.PSNR}
		}
	}
	next := end
	for i, at := range slices.Backward(captured) {
		if shown := fates[i].Shown; !shown.IsZero() && shown.Before(next) {
			next = shown
		}
		fates[i].Captured, fates[i].age = at, next.Sub(at)
	}
	return fates
}

// During returns the frames captured in a span.
func During(fates []Fate, span Span) []Fate {
	return fates[firstFrom(fates, span.From):firstFrom(fates, span.To)]
}

func firstFrom(fates []Fate, t time.Time) int {
	i, _ := slices.BinarySearchFunc(fates, t, func(f Fate, t time.Time) int { return f.Captured.Compare(t) })
	return i
}

// ScorePictures scores consecutive frames of a camera that runs at fps, except those left out.
func ScorePictures(fates []Fate, fps int) Figures {
	interval := time.Second / time.Duration(fps)
	freeze := max(3*interval, interval+150*time.Millisecond) // as WebRTC's statistics have it
	var delays, ages, judders, qualities []float64
	figures := Figures{"freezes": 0, "frozen_ms": 0}
	var changed time.Time // when the picture on the screen came, or zero if that was left out
	for _, f := range fates {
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
	figures.Spread("delay", delays)
	figures.Spread("age", ages)
	if len(judders) > 0 {
		figures["judder_p95"] = Percentile(judders, 95)
	}
	if len(qualities) > 0 {
		figures["psnr"] = Mean(qualities)
	}
	return figures
}

// ScoreSound scores the marks spoken in a span. With the fates of the pictures that went along,
// it also gives the lip-sync offset, which is positive when sound is late.
func ScoreSound(spoken, heard []Mark, span Span, fates []Fate) Figures {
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
		if frame := firstFrom(fates, mark.At); frame < len(fates) {
			offsets = append(offsets, Milliseconds(delay-fates[frame].age))
		}
	}
	figures := Figures{}
	if count > 0 {
		figures["marks_heard"] = 100 * float64(len(delays)) / float64(count)
	}
	figures.Spread("sound", delays)
	if len(offsets) > 0 {
		figures["lip_sync"] = Percentile(offsets, 50)
	}
	return figures
}

// Spread adds the percentiles and the maximum of values, if there are any.
func (f Figures) Spread(name string, values []float64) {
	if len(values) == 0 {
		return
	}
	for suffix, rank := range map[string]int{"_p50": 50, "_p95": 95, "_p99": 99, "_max": 100} {
		f[name+suffix] = Percentile(values, rank)
	}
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
