package resample

import "math"

// Sinc fills an even number of weights with a sinc under a Hann window. Summed over as many samples, they give
// the one that lies a fraction, from 0 to 1, of the way between the middle two.
func Sinc(weights []float32, fraction float64) {
	reach := len(weights) / 2
	for k := range weights {
		x := math.Pi * (float64(k-reach+1) - fraction + 1e-9)
		weights[k] = float32(math.Sin(x) / x * (0.5 + 0.5*math.Cos(x/float64(reach))))
	}
}
