package jitter

import (
	"math"
	"slices"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// A splice skips or repeats between shortestJump and longestJump samples, which covers the
	// pitch period of any voice, and fades across overlap.
	shortestJump, longestJump = 1 * ms, 15 * ms
	overlap                   = 4 * ms
	// Below a root mean square of quiet, no splice can be heard.
	quiet = 100
)

// tape holds decoded sound, and changes its length by splicing where the wave repeats itself.
type tape struct {
	// samples before head have been played, and are kept to be repeated.
	samples []media.Stereo
	head    int
	glide   glide
}

func (t *tape) ahead() int { return len(t.samples) - t.head }

// extend returns room for n more samples.
func (t *tape) extend(n int) []media.Stereo {
	if old := t.head - longestJump; old > 4*longestJump {
		t.samples, t.head = t.samples[:copy(t.samples, t.samples[old:])], longestJump
	}
	end := len(t.samples)
	t.samples = slices.Grow(t.samples, n)[:end+n]
	clear(t.samples[end:])
	return t.samples[end:]
}

// splice moves the head by a distance between from and to, which are negative to repeat sound.
// It does nothing unless the two places are alike by at least the given correlation, or are quiet. Of equally
// good distances it takes the one nearest to from.
func (t *tape) splice(from, to int, likeness float64) bool {
	low, high := max(min(from, to), -t.head), min(max(from, to), t.ahead()-overlap)
	if low > high || t.ahead() < overlap {
		return false
	}
	jump := min(max(from, low), high)
	here := t.samples[t.head:][:overlap]
	if there := t.samples[t.head+jump:][:overlap]; !isQuiet(here) || !isQuiet(there) {
		if likeness > 1 {
			return false
		}
		jump, _ = t.bestJump(low, high, 4)
		var found float64
		if jump, found = t.bestJump(max(low, jump-3), min(high, jump+3), 1); found < likeness {
			return false
		}
	}
	var faded [overlap]media.Stereo
	for i, there := range t.samples[t.head+jump:][:overlap] {
		for k := range there {
			faded[i][k] = int16((int(here[i][k])*(overlap-i) + int(there[k])*i) / overlap)
		}
	}
	// The rest of the tape moves, and not the head, so that what lies behind the head stays
	// exactly what was played.
	end := len(t.samples)
	t.samples = slices.Grow(t.samples, longestJump)[:end+longestJump]
	copy(t.samples[t.head+overlap:], t.samples[t.head+jump+overlap:end])
	copy(t.samples[t.head:], faded[:])
	t.samples = t.samples[:end-jump]
	return true
}

// bestJump looks at every step-th distance and sample.
func (t *tape) bestJump(low, high, step int) (best int, likeness float64) {
	likeness = math.Inf(-1)
	here := t.samples[t.head:][:overlap]
	for jump := low; jump <= high; jump += step {
		there := t.samples[t.head+jump:][:overlap]
		var product, energy int64
		for i := 0; i < overlap; i += step {
			product, energy = product+dot(here[i], there[i]), energy+dot(here[i], here[i])+dot(there[i], there[i])
		}
		if found := 2 * float64(product) / float64(energy+1); found > likeness {
			best, likeness = jump, found
		}
	}
	return best, likeness
}

func dot(a, b media.Stereo) int64 { return int64(a[0])*int64(b[0]) + int64(a[1])*int64(b[1]) }

func isQuiet(samples []media.Stereo) bool {
	var energy int64
	for _, s := range samples {
		energy += dot(s, s)
	}
	return energy < 2*quiet*quiet*int64(len(samples))
}

// ramp scales samples by a gain that runs from one value to another.
func ramp(samples []media.Stereo, from, to float64) {
	for i, s := range samples {
		gain := from + (to-from)*float64(i)/float64(len(samples))
		samples[i] = media.Stereo{int16(float64(s[0]) * gain), int16(float64(s[1]) * gain)}
	}
}
