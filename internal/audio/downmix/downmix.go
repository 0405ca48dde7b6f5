// Package downmix mixes several channels to mono without cancelling a voice, however the inputs were wired.
//
// Any plain sum cancels some signal, such as one that is inverted on one channel. So while all channels are copies
// of the lead channel, at any gain or sign, the lead is passed through. Once they have differed, they are summed
// at different phases (90 degrees apart for a pair), where nothing can cancel.
package downmix

import (
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// A channel is not a copy if the part of it that the lead does not explain has over this share of the lead's power.
	copyTolerance = 1e-3
	// memoryFrames is the time constant of that comparison.
	memoryFrames = 1000
	// crossFade is the frames in which the lead fades into the sum.
	crossFade = 240
	// Dither is the noise level of a silent 16-bit channel.
	Dither = 4.0 / 32768
)

type channel struct {
	power, product float64 // decaying sums: its square, and its product with the lead
	total          float64 // sum of its square since the start
	cos, sin       float64
}

// Mono mixes one stream. Its zero value is ready.
type Mono struct {
	channels     []channel
	lead         int
	leadSettled  bool
	frames       float64
	summed       int // frames since the channels first differed, up to crossFade
	differed     bool
	phaseShifter phaseShifter
}

// Mix appends one sample to out for each frame of in, which has so many interleaved channels.
// What stays below the level floor counts as silence.
func (m *Mono) Mix(out, in []float32, channels int, floor float64) []float32 {
	if channels == 1 {
		return append(out, in...)
	}
	if len(m.channels) != channels {
		*m = Mono{channels: make([]channel, channels)}
		for k := range m.channels {
			// Each pair is rotated by a further 0.6 radians, so that no small set of channels sums to zero.
			m.channels[k].sin, m.channels[k].cos = math.Sincos(float64(k%2)*math.Pi/2 + float64(k/2)*0.6)
		}
	}
	gain := m.analyse(in, floor)
	for ; len(in) > 0; in = in[channels:] {
		value := float64(in[m.lead])
		if m.differed {
			var x, y float64
			for k, c := range m.channels {
				x, y = x+c.cos*float64(in[k]), y+c.sin*float64(in[k])
			}
			m.summed = min(m.summed+1, crossFade)
			value += (gain*m.phaseShifter.add(x, y) - value) * float64(m.summed) / crossFade
		}
		out = append(out, float32(value))
	}
	return out
}

// analyse decides how in is mixed, and returns the gain at which the sum is as loud as the loudest channel.
func (m *Mono) analyse(in []float32, floor float64) (gain float64) {
	count := len(m.channels)
	fade := math.Exp(-float64(len(in)/count) / memoryFrames)
	if !m.leadSettled {
		fade = 0
	}
	m.frames = m.frames*fade + float64(len(in)/count)
	quiet, loudest, all := floor*floor*m.frames, 0.0, 1e-20
	for k := range m.channels {
		c, power := &m.channels[k], product(in, count, k, k)
		c.power, c.total = c.power*fade+power, c.total+power
		if loudest, all = max(loudest, c.total), all+c.total; !m.leadSettled && c.power > m.channels[m.lead].power {
			m.lead = k
		}
	}
	lead := m.channels[m.lead].power
	m.leadSettled = m.leadSettled || lead > quiet
	for k := 0; k < count && !m.differed; k++ {
		c := &m.channels[k]
		c.product = c.product*fade + product(in, count, k, m.lead)
		left := c.power - c.product*c.product/(lead+1e-20)
		m.differed = left > max(copyTolerance*lead, quiet) || c.power > max(4*lead, quiet)
	}
	return math.Sqrt(loudest / all)
}

func product(in []float32, channels, a, b int) (sum float64) {
	for ; len(in) > 0; in = in[channels:] {
		sum += float64(in[a]) * float64(in[b])
	}
	return sum
}

// phaseShifter is two chains of all-pass filters whose poles alternate, which keeps their phases about a
// right angle apart over the range of a voice.
type phaseShifter [8]float64

var poles = func() (coefficients phaseShifter) {
	for i := range coefficients {
		tan := math.Tan(math.Pi * 22 * math.Pow(2.6, float64(i)) / media.SampleRate)
		coefficients[i] = (tan - 1) / (tan + 1)
	}
	return coefficients
}()

func (s *phaseShifter) add(x, y float64) float64 {
	chains := [2]float64{x + 1e-20, y + 1e-20} // the offset keeps silence from decaying into slow, denormal numbers
	for i, a := range poles {
		in := chains[i%2]
		chains[i%2] = a*in + s[i]
		s[i] = in - a*chains[i%2]
	}
	return chains[0] + chains[1]
}
