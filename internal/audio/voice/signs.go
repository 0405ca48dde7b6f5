package voice

import (
	"math"
	"math/bits"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// The signal is decimated so that the signs of one block fit in a uint64.
	decimation = 8
	blockSigns = media.BlockSamples / decimation
	// order is that of the linear predictor that removes a voice's formants.
	order = 10
	// Below minSignPower, which is -66 dB, a sign is only noise.
	minSignPower = 256
)

// signs holds a signal's latest 64 signs, newest in the lowest bit. valid marks those that were loud enough.
type signs struct{ positive, valid uint64 }

// compare returns how many more signs agree than differ, of how many are valid in both.
func (s signs) compare(other signs) (agreement, compared int) {
	valid := s.valid & other.valid
	compared = bits.OnesCount64(valid)
	return compared - 2*bits.OnesCount64(valid&(s.positive^other.positive)), compared
}

// whitener reduces a signal to the signs of its linear prediction error. Those correlate sharply at one delay
// only, at any level, and even through a loudspeaker that clips.
type whitener struct {
	signs
	count   int
	lowPass [2][2]float64
	weights [order]float64
	past    [order]float64
	power   float64
}

// lowPass is a Butterworth section at 2.2 kHz: its gain, and its two coefficients of feedback.
var lowPass = func() [3]float64 {
	k := math.Tan(math.Pi * 2200 / media.SampleRate)
	scale := 1 / (1 + math.Sqrt2*k + k*k)
	return [3]float64{k * k * scale, 2 * (k*k - 1) * scale, (1 - math.Sqrt2*k + k*k) * scale}
}()

// add reports whether the sample has made a new sign.
func (w *whitener) add(sample int16) bool {
	x := float64(sample) + 1e-9 // the offset keeps silence from decaying into slow, denormal numbers
	for i := range w.lowPass {
		s, in := &w.lowPass[i], x*lowPass[0]
		x = in + s[0]
		s[0], s[1] = 2*in-lowPass[1]*x+s[1], in-lowPass[2]*x
	}
	if w.count++; w.count%decimation != 0 {
		return false
	}
	innovation, energy := x, float64(order*minSignPower)
	for i, past := range w.past {
		innovation, energy = innovation-w.weights[i]*past, energy+past*past
	}
	for i, past := range w.past { // normalised least mean squares
		w.weights[i] += 0.1 * innovation * past / (energy + x*x)
	}
	copy(w.past[1:], w.past[:])
	w.past[0], w.power = x, w.power+(x*x-w.power)/32
	w.positive, w.valid = w.positive<<1, w.valid<<1
	if innovation > 0 {
		w.positive |= 1
	}
	if w.power > minSignPower {
		w.valid |= 1
	}
	return true
}
