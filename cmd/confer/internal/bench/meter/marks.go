package meter

import (
	"math"
	"math/cmplx"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// A mark is a short tone with silence on both sides. Its pitch cycles through markTones values, so that delays of up to
// markTones × markEvery can be told apart. Lengths are in samples, and a tick is one millisecond.
const (
	tick       = media.SampleRate / 1000
	markEvery  = 250 * tick
	markGap    = 20 * tick
	markLength = 40 * tick
	markTones  = 16
	markLevel  = 9000

	// Each tone has a whole number of cycles in a window, so no tone is heard as another.
	windowTicks  = 8
	window       = windowTicks * tick
	lowestCycles = 8 // 1 kHz, in steps of 125 Hz

	// A tone counts as a mark if it has minPurity of the power for minTicks, and an amplitude over minLevel.
	minPurity = 0.3
	minTicks  = 24
	minLevel  = 300
)

// Mark is the start of a tone.
type Mark struct {
	Tone int
	At   time.Time
}

var unitCircle = func() (table [window]complex128) {
	for i := range table {
		table[i] = cmplx.Rect(1, 2*math.Pi*float64(i)/window)
	}
	return table
}()

func phase(tone, position int) complex128 { return unitCircle[(lowestCycles+tone)*position%window] }

// markedSample returns one sample of the repeating background, with the marks cut into it.
func markedSample(background []int16, position int) int16 {
	switch within := position%markEvery - markGap; {
	case within >= markLength+markGap:
		return background[position%len(background)]
	case within >= 0 && within < markLength:
		return int16(markLevel * imag(phase(position/markEvery%markTones, within)))
	}
	return 0
}

// Hum is two seconds of a voice-like sound: a low pitch that glides and swells in syllables.
func Hum() []int16 {
	samples := make([]int16, 2*media.SampleRate)
	for i := range samples {
		t := 2 * math.Pi * float64(i) / media.SampleRate
		angle, sum := 130*t+12*math.Sin(1.5*t), 0.0
		for harmonic := 1.0; harmonic <= 5; harmonic++ {
			sum += math.Sin(harmonic*angle) / harmonic
		}
		samples[i] = int16(3000 * sum * max(0, 0.3+math.Sin(3.5*t)))
	}
	return samples
}

// detector finds marks in a stream of samples, with a sliding DFT at each of their pitches.
type detector struct {
	position int
	ticks    [windowTicks]tickSums
	// levels holds, for each tone, its amplitude at every tick since it began to stand out.
	levels [markTones][]float64
}

type tickSums struct {
	tones [markTones]complex128
	power float64
}

// add takes the next sample. When a mark has just ended it calls found with the position of its start.
func (d *detector) add(sample int16, found func(tone, position int)) {
	sums, value := &d.ticks[d.position/tick%windowTicks], float64(sample)
	if d.position%tick == 0 {
		*sums = tickSums{}
	}
	sums.power += value * value
	for tone := range markTones {
		sums.tones[tone] += complex(value, 0) * phase(tone, d.position)
	}
	if d.position++; d.position%tick == 0 {
		for tone := range markTones {
			d.follow(tone, found)
		}
	}
}

func (d *detector) follow(tone int, found func(tone, position int)) {
	var sum complex128
	var power float64
	for i := range d.ticks {
		sum += d.ticks[i].tones[tone]
		power += d.ticks[i].power
	}
	level, levels := 2*cmplx.Abs(sum)/window, d.levels[tone]
	if level*level/2 > minPurity*power/window && len(levels) < markEvery/tick {
		d.levels[tone] = append(levels, level)
		return
	}
	d.levels[tone] = levels[:0]
	if len(levels) < minTicks || slices.Max(levels) < minLevel {
		return
	}
	// The level passes half of its height when the tone has filled half of the window.
	half := 0.45 * slices.Max(levels)
	rise := slices.IndexFunc(levels, func(l float64) bool { return l >= half })
	found(tone, d.position-(len(levels)-rise)*tick-window/2)
}
