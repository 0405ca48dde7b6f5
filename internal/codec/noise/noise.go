// Package noise estimates a camera's sensor noise, which is not worth bits or time.
package noise

import (
	"math"
	"slices"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	block = 16
	// The noise is sampled in a grid of blocks, on one frame in sampleEvery.
	gridColumns, gridRows = 12, 8
	sampleEvery           = 8
	// noiseMargin lets most blocks of pure noise pass under the threshold.
	noiseMargin = 1.6
	// maxNoise keeps fine texture in motion, which looks like noise, from being smeared.
	maxNoise = 7 * block * block
)

// Meter follows one stream of pictures. Its zero value is ready.
type Meter struct {
	frames    int
	previous  [gridColumns * gridRows][block * block]byte
	threshold int // a sum of squared differences over one block
}

// Observe returns the squared error up to which a macroblock of this picture differs from its
// prediction by noise alone. A fixed threshold would smear a clean picture.
func (n *Meter) Observe(frame *media.Frame) int {
	n.frames++
	if n.frames%sampleEvery != 1 || frame.Width < block || frame.Height < block {
		return n.threshold
	}
	var errors [gridColumns * gridRows]int
	for i := range errors {
		left := (frame.Width - block) * (2*(i%gridColumns) + 1) / (2 * gridColumns)
		top := (frame.Height - block) * (2*(i/gridColumns) + 1) / (2 * gridRows)
		var now [block * block]byte
		for y := range block {
			copy(now[y*block:][:block], frame.Data[(top+y)*frame.Width+left:])
		}
		// Motion inflates the temporal measure and texture the spatial one, so the smaller is taken.
		errors[i] = min(temporalNoise(&now, &n.previous[i]), spatialNoise(&now))
		n.previous[i] = now
	}
	slices.Sort(errors[:])
	if n.frames > 1 {
		n.threshold = min(int(float64(errors[len(errors)/3])*noiseMargin), maxNoise)
	}
	return n.threshold
}

// Quantizer is the one whose step is about five times the noise's standard deviation, as measured so far.
func (n *Meter) Quantizer() int {
	return int(6.7 * math.Sqrt(float64(n.threshold)/noiseMargin/(block*block)))
}

// temporalNoise estimates the squared error of a still block from two frames of it.
func temporalNoise(a, b *[block * block]byte) (sum int) {
	for i := range a {
		d := int(a[i]) - int(b[i])
		sum += d * d
	}
	return sum / 2
}

// spatialNoise estimates the squared error of a smooth block from the checkerboard component of each 2x2 square.
func spatialNoise(b *[block * block]byte) (sum int) {
	for y := 0; y < block; y += 2 {
		for x := y * block; x < (y+1)*block; x += 2 {
			d := int(b[x]) - int(b[x+1]) - int(b[x+block]) + int(b[x+block+1])
			sum += d * d
		}
	}
	return sum
}
