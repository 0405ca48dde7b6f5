package jitter

import (
	"math"
	"slices"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// A step removes or repeats between minShift and maxShift samples, which covers the pitch period of any voice,
	// and cross-fades over overlap.
	minShift, maxShift = 1 * ms, 15 * ms
	overlap            = 4 * ms
	// Below quietRMS, in sample units, a step is inaudible whatever the match.
	quietRMS = 100
)

// wsola holds decoded audio, and changes its length but not its pitch by waveform similarity overlap-add (WSOLA).
type wsola struct {
	// samples before head have been played, and are kept to be repeated.
	samples []media.Stereo
	head    int
	drift   driftCorrector
}

func (t *wsola) ahead() int { return len(t.samples) - t.head }

// extend returns room for n more samples.
func (t *wsola) extend(n int) []media.Stereo {
	if old := t.head - maxShift; old > 4*maxShift {
		t.samples, t.head = t.samples[:copy(t.samples, t.samples[old:])], maxShift
	}
	end := len(t.samples)
	t.samples = slices.Grow(t.samples, n)[:end+n]
	clear(t.samples[end:])
	return t.samples[end:]
}

// stretch makes one WSOLA step. It removes between from and to samples, or repeats them if those are negative, at the
// shift that matches best. It reports false, and does nothing, if the match is below the given correlation. In
// silence it takes the shift nearest to from.
func (t *wsola) stretch(from, to int, correlation float64) bool {
	low, high := max(min(from, to), -t.head), min(max(from, to), t.ahead()-overlap)
	if low > high || t.ahead() < overlap {
		return false
	}
	shift := min(max(from, low), high)
	here := t.samples[t.head:][:overlap]
	if there := t.samples[t.head+shift:][:overlap]; !isQuiet(here) || !isQuiet(there) {
		if correlation > 1 {
			return false
		}
		shift, _ = t.bestShift(low, high, 4)
		var found float64
		if shift, found = t.bestShift(max(low, shift-3), min(high, shift+3), 1); found < correlation {
			return false
		}
	}
	var faded [overlap]media.Stereo
	for i, there := range t.samples[t.head+shift:][:overlap] {
		for k := range there {
			faded[i][k] = int16((int(here[i][k])*(overlap-i) + int(there[k])*i) / overlap)
		}
	}
	// The unplayed samples move and the head does not, so that the history stays exactly what was played.
	end := len(t.samples)
	t.samples = slices.Grow(t.samples, maxShift)[:end+maxShift]
	copy(t.samples[t.head+overlap:], t.samples[t.head+shift+overlap:end])
	copy(t.samples[t.head:], faded[:])
	t.samples = t.samples[:end-shift]
	return true
}

// bestShift searches from low to high, looking at every step-th shift and sample.
func (t *wsola) bestShift(low, high, step int) (best int, correlation float64) {
	correlation = math.Inf(-1)
	here := t.samples[t.head:][:overlap]
	for shift := low; shift <= high; shift += step {
		there := t.samples[t.head+shift:][:overlap]
		var product, energy int64
		for i := 0; i < overlap; i += step {
			product, energy = product+dot(here[i], there[i]), energy+dot(here[i], here[i])+dot(there[i], there[i])
		}
		if found := 2 * float64(product) / float64(energy+1); found > correlation {
			best, correlation = shift, found
		}
	}
	return best, correlation
}

func dot(a, b media.Stereo) int64 { return int64(a[0])*int64(b[0]) + int64(a[1])*int64(b[1]) }

func isQuiet(samples []media.Stereo) bool {
	var energy int64
	for _, s := range samples {
		energy += dot(s, s)
	}
	return energy < 2*quietRMS*quietRMS*int64(len(samples))
}

// ramp scales samples by a gain that runs from one value to another.
func ramp(samples []media.Stereo, from, to float64) {
	for i, s := range samples {
		gain := from + (to-from)*float64(i)/float64(len(samples))
		samples[i] = media.Stereo{int16(float64(s[0]) * gain), int16(float64(s[1]) * gain)}
	}
}
