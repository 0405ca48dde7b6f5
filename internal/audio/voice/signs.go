package voice

import (
	"math"
	"math/bits"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// Signs are taken of one sample in thinning, which leaves a block's in one word.
	thinning   = 8
	blockSigns = media.BlockSamples / thinning
	// order is that of the predictor which takes out a voice's formants.
	order = 10
	// faint is the power below which a sign means nothing: -66 dB.
	faint = 256
)

// signs are the latest of a sound, newest in the lowest bit. valid marks those that were loud enough.
type signs struct{ positive, valid uint64 }

// compare returns how many more signs agree than differ, of how many are valid in both.
func (s signs) compare(other signs) (agreement, compared int) {
	valid := s.valid & other.valid
	compared = bits.OnesCount64(valid)
	return compared - 2*bits.OnesCount64(valid&(s.positive^other.positive)), compared
}

// whitener reduces a sound to the signs of what cannot be predicted of it. Those correlate sharply
// at one delay only, at any loudness, and through a loudspeaker that clips.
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
	if w.count++; w.count%thinning != 0 {
		return false
	}
	surprise, energy := x, float64(order*faint)
	for i, past := range w.past {
		surprise, energy = surprise-w.weights[i]*past, energy+past*past
	}
	for i, past := range w.past { // normalised least mean squares
		w.weights[i] += 0.1 * surprise * past / (energy + x*x)
	}
	copy(w.past[1:], w.past[:])
	w.past[0], w.power = x, w.power+(x*x-w.power)/32
	w.positive, w.valid = w.positive<<1, w.valid<<1
	if surprise > 0 {
		w.positive |= 1
	}
	if w.power > faint {
		w.valid |= 1
	}
	return true
}
