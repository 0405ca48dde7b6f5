package sourcetest

import (
	"math"
	"testing"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func PSNR(a, b []byte) float64 {
	sum := 1e-9
	for i := range a {
		d := float64(a[i]) - float64(b[i])
		sum += d * d
	}
	return 10 * math.Log10(255*255*float64(len(a))/sum)
}

func Joined(blocks []media.AudioBlock) (samples []int16) {
	for _, block := range blocks {
		samples = append(samples, block.Samples[:]...)
	}
	return samples
}

// Purity is the share of the signal's power that is at one frequency.
func Purity(samples []int16, hertz float64) float64 {
	var sine, cosine, power float64
	for i, sample := range samples {
		s, c := math.Sincos(2 * math.Pi * hertz * float64(i) / media.SampleRate)
		v := float64(sample)
		sine, cosine, power = sine+v*s, cosine+v*c, power+v*v
	}
	return 2 * (sine*sine + cosine*cosine) / float64(len(samples)) / (power + 1)
}

// Hears waits until the newest tenth of a second is a tone.
func Hears(t *testing.T, r *Running[media.AudioBlock], hertz float64) {
	t.Helper()
	from := len(r.All())
	testenv.Eventually(t, "the tone", func() bool {
		blocks := r.All()[from:]
		return len(blocks) >= 10 && Purity(Joined(blocks[len(blocks)-10:]), hertz) > 0.95
	})
}

// WantColour checks the RGB colour in the middle of one quarter of a BT.601 frame. Quarters are counted in reading
// order from 0.
func WantColour(t *testing.T, f *media.Frame, quarter int, want [3]float64, within float64) {
	t.Helper()
	column, row := (1+quarter%2*2)*f.Width/4, (1+quarter/2*2)*f.Height/4
	planeY, planeU, planeV := f.Planes()
	at := row/2*f.Chroma().Width + column/2
	y, u, v := (float64(planeY[row*f.Width+column])-16)*255/219, (float64(planeU[at])-128)*255/224, (float64(planeV[at])-128)*255/224
	got := [3]float64{y + 1.402*v, y - 0.344*u - 0.714*v, y + 1.772*u}
	for i := range got {
		if math.Abs(got[i]-want[i]) > within || f.Look != (media.Look{}) {
			t.Fatalf("quarter %d is %.0f with %+v, want %v", quarter, got, f.Look, want)
		}
	}
}

var Green = [3]float64{30, 200, 30}
