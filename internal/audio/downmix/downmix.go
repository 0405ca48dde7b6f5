// Package downmix makes one channel of several, and loses no voice however they were wired.
//
// Any plain sum cancels some voice, such as one that is inverted on a channel. So while the channels
// are only copies of one, at any gain or sign, that one is passed on as it is. Once they have differed
// they are summed at different phases, a right angle for a pair, where nothing can cancel.
package downmix

import (
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// A channel is no copy if what the lead leaves of it is over this share of the lead's power.
	otherness = 1e-3
	// memory is in frames, for that comparison.
	memory = 1000
	// handOver is the frames in which the lead fades into the sum.
	handOver = 240
	// Dither is the noise of a channel of 16 bits that carries nothing.
	Dither = 4.0 / 32768
)

type channel struct {
	power, product float64 // fading sums: its square, and its product with the lead
	total          float64 // of its square, ever
	cos, sin       float64
}

// Mono mixes one stream. Its zero value is ready.
type Mono struct {
	channels []channel
	lead     int
	led      bool // lead is settled
	frames   float64
	summed   int // frames since the channels first differed, up to handOver
	differed bool
	shifter  shifter
}

// Mix appends one sample to out for each frame of in, which has so many interleaved channels.
// What stays below the level floor does not count as sound.
func (m *Mono) Mix(out, in []float32, channels int, floor float64) []float32 {
	if channels == 1 {
		return append(out, in...)
	}
	if len(m.channels) != channels {
		*m = Mono{channels: make([]channel, channels)}
		for k := range m.channels {
			// Pairs are turned against each other by an angle that no few of them can make up.
			m.channels[k].sin, m.channels[k].cos = math.Sincos(float64(k%2)*math.Pi/2 + float64(k/2)*0.6)
		}
	}
	gain := m.weigh(in, floor)
	for ; len(in) > 0; in = in[channels:] {
		value := float64(in[m.lead])
		if m.differed {
			var x, y float64
			for k, c := range m.channels {
				x, y = x+c.cos*float64(in[k]), y+c.sin*float64(in[k])
			}
			m.summed = min(m.summed+1, handOver)
			value += (gain*m.shifter.add(x, y) - value) * float64(m.summed) / handOver
		}
		out = append(out, float32(value))
	}
	return out
}

// weigh decides how in is mixed, and returns the gain at which the sum is as loud as the loudest channel.
func (m *Mono) weigh(in []float32, floor float64) (gain float64) {
	count := len(m.channels)
	fade := math.Exp(-float64(len(in)/count) / memory)
	if !m.led {
		fade = 0
	}
	m.frames = m.frames*fade + float64(len(in)/count)
	quiet, loudest, all := floor*floor*m.frames, 0.0, 1e-20
	for k := range m.channels {
		c, power := &m.channels[k], product(in, count, k, k)
		c.power, c.total = c.power*fade+power, c.total+power
		if loudest, all = max(loudest, c.total), all+c.total; !m.led && c.power > m.channels[m.lead].power {
			m.lead = k
		}
	}
	lead := m.channels[m.lead].power
	m.led = m.led || lead > quiet
	for k := 0; k < count && !m.differed; k++ {
		c := &m.channels[k]
		c.product = c.product*fade + product(in, count, k, m.lead)
		left := c.power - c.product*c.product/(lead+1e-20)
		m.differed = left > max(otherness*lead, quiet) || c.power > max(4*lead, quiet)
	}
	return math.Sqrt(loudest / all)
}

func product(in []float32, channels, a, b int) (sum float64) {
	for ; len(in) > 0; in = in[channels:] {
		sum += float64(in[a]) * float64(in[b])
	}
	return sum
}

// shifter is two chains of all-pass filters whose poles alternate, which keeps their phases about a
// right angle apart over the range of a voice.
type shifter [8]float64

var poles = func() (coefficients shifter) {
	for i := range coefficients {
		tan := math.Tan(math.Pi * 22 * math.Pow(2.6, float64(i)) / media.SampleRate)
		coefficients[i] = (tan - 1) / (tan + 1)
	}
	return coefficients
}()

func (s *shifter) add(x, y float64) float64 {
	chains := [2]float64{x + 1e-20, y + 1e-20} // the offset keeps silence from decaying into slow, denormal numbers
	for i, a := range poles {
		in := chains[i%2]
		chains[i%2] = a*in + s[i]
		s[i] = in - a*chains[i%2]
	}
	return chains[0] + chains[1]
}
