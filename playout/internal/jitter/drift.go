package jitter

import (
	"sync"

	"github.com/confer-rtc/confer/internal/audio/resample"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// driftPeriod is the number of samples over which one is gained or lost. That shifts the pitch by 2.4 cents.
	driftPeriod = 720
	// sincReach is how many samples on each side the interpolation reads.
	sincReach = 12
)

// driftCorrector resamples the audio to play slightly faster or slower. Unlike WSOLA, it keeps chords and beats intact.
type driftCorrector struct {
	// wanted is 1 for faster, -1 for slower, or 0. direction is that of the period in progress, which always completes.
	wanted, direction int
	// step is the position in the period, from 0 to driftPeriod.
	step int
}

// sincTable holds the interpolation weights for each fractional position.
var sincTable = sync.OnceValue(func() *[driftPeriod][2 * sincReach]float32 {
	var table [driftPeriod][2 * sincReach]float32
	for step := range table {
		resample.Sinc(table[step][:], float64(step)/driftPeriod)
	}
	return &table
})

// lookahead is how many extra samples must be decoded before n can be read.
func (g *driftCorrector) lookahead(n int) int {
	if g.wanted == 0 && g.step == 0 {
		return 0
	}
	return sincReach + 1 + n/driftPeriod
}

// read plays the next samples, with any drift correction.
func (t *wsola) read(out []media.Stereo) {
	g := &t.drift
	for i := range out {
		if g.step == 0 {
			if g.direction = g.wanted; g.direction == 0 || t.head <= sincReach {
				t.head += copy(out[i:], t.samples[t.head:])
				return
			}
		}
		before, place := t.head, g.step
		if g.direction < 0 && g.step > 0 {
			before, place = t.head-1, driftPeriod-g.step
		}
		var left, right float32
		for k, weight := range &sincTable()[place] {
			s := t.samples[before-sincReach+1+k]
			left, right = left+weight*media.ToFloat(s[0]), right+weight*media.ToFloat(s[1])
		}
		out[i], t.head = media.Stereo{media.FromFloat(left), media.FromFloat(right)}, t.head+1
		if g.step++; g.step == driftPeriod {
			t.head, g.step = t.head+g.direction, 0
		}
	}
}
