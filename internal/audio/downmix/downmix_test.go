package downmix

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

const second = 48000

func level(x []float32, hertz float64) float64 {
	var sine, cosine float64
	for i, v := range x {
		s, c := math.Sincos(2 * math.Pi * hertz * float64(i) / second)
		sine, cosine = sine+float64(v)*s, cosine+float64(v)*c
	}
	return 20 * math.Log10(2*math.Hypot(sine, cosine)/float64(len(x))/0.2)
}

// Each voice is a pitch and its gain on every channel. The second starts late.
func TestNoVoiceIsLost(t *testing.T) {
	for name, wiring := range map[string][2][]float64{
		"left, then right":         {{1, 0}, {0, 1}},
		"both inverted":            {{1, -1}, {1, -1}},
		"mid, then side":           {{1, 1}, {1, -1}},
		"side, then mid":           {{1, -1}, {1, 1}},
		"panned and inverted":      {{1, -0.5}, {0.5, -1}},
		"balanced pairs":           {{1, -1, 0, 0}, {0, 0, 1, -1}},
		"inverted across pairs":    {{1, 0, -1, 0, 0, 0}, {0, 0, 0, 1, 0, 0}},
		"the last of eight inputs": {{1, 0, 0, 0, 0, 0, 0, 0}, {0, 0, 0, 0, 0, 0, 0, 1}},
	} {
		for _, hiss := range []float64{0, 0.003} {
			for _, pitches := range [][2]float64{{120, 3000}, {2500, 200}} {
				random, channels := rand.New(rand.NewPCG(1, 2)), len(wiring[0])
				var in, out []float32
				for i := range second {
					for k := range channels {
						value := hiss * random.NormFloat64()
						for voice, pitch := range pitches {
							if i >= voice*second/4 {
								value += 0.2 * wiring[voice][k] * math.Sin(2*math.Pi*pitch*float64(i)/second)
							}
						}
						in = append(in, float32(value))
					}
				}
				var m Mono
				for block := range slices.Chunk(in, 120*channels) {
					out = m.Mix(out, block, channels, Dither)
				}
				for _, pitch := range pitches {
					if got := level(out[second/2:], pitch); got < -10 || got > 3 {
						t.Errorf("%s, hiss %v: %v Hz comes out at %.1f dB", name, hiss, pitch, got)
					}
				}
			}
		}
	}
}

func TestCopiesOfOneChannelGiveThatChannel(t *testing.T) {
	for _, gains := range [][]float32{{1, 1}, {1, -1}, {0, 1}, {0.1, 1}, {0, 0, 1, 0, 0, 0}} {
		random := rand.New(rand.NewPCG(1, 2))
		var in, want, out []float32
		for range second / 10 {
			want = append(want, float32(random.NormFloat64()/10))
			for _, gain := range gains {
				in = append(in, gain*want[len(want)-1])
			}
		}
		var m Mono
		for block := range slices.Chunk(in, 100*len(gains)) {
			out = m.Mix(out, block, len(gains), Dither)
		}
		if !slices.Equal(out, want) {
			t.Errorf("the sound with gains of %v was changed", gains)
		}
	}
}
