package voice

import (
	"encoding/binary"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"
	"time"
)

const second = 48000

const (
	farText = `The train to the coast leaves at a quarter past nine, so we should meet by the bakery before that.
		Bring the blue folder, and the keys to the workshop. If it rains we will take the bus, which is slower but stops
		right outside. I have booked a table for lunch, and afterwards there is time to walk along the harbour.
		Tell me if you would prefer to come back early, because the last train is often full on Fridays.`
	nearText = `That sounds good to me, although I may be a few minutes late. The folder is already in my bag,
		but somebody else has borrowed the keys, and I shall have to ask for them this evening after work.
		Lunch would be welcome, and I have never seen the harbour in winter.`
)

// speak returns length samples of synthetic speech, whose RMS is level dB from full scale.
func speak(t testing.TB, voice, text string, length int, level float64) []float64 {
	t.Helper()
	cmd := exec.Command("sh", "-c", `espeak-ng -v "$0" --stdout | sox -V1 -R -t wav - -t s16 -L -r 48000 -`, voice)
	cmd.Stdin = strings.NewReader(strings.Join(strings.Fields(text), " "))
	raw, err := cmd.Output()
	if err != nil || len(raw) < 2*second {
		t.Fatalf("espeak-ng and sox gave %d bytes: %v", len(raw), err)
	}
	speech := make([]float64, length)
	for i := range speech {
		speech[i] = float64(int16(binary.LittleEndian.Uint16(raw[2*i%len(raw):])))
	}
	return scale(speech, level-decibels(speech))
}

func decibels(x []float64) float64 {
	sum := 1e-3
	for _, v := range x {
		sum += v * v
	}
	return 10 * math.Log10(sum/float64(len(x))/(32768*32768))
}

func scale(x []float64, gain float64) []float64 {
	factor := math.Pow(10, gain/20)
	for i := range x {
		x[i] *= factor
	}
	return x
}

// room is the way from a loudspeaker to a microphone.
type room struct {
	name    string
	delay   time.Duration // beyond what the timestamps admit
	reverb  time.Duration // for sound to fall by 60 dB
	clipped bool          // by a soft limit, with products 15 dB below the sound
	drift   float64       // how much faster the loudspeaker's clock runs, in parts per million
}

// echo is what the microphone hears of far, at a level in dB. A fifth of its power is reverberation.
func (r room) echo(far []float64, level float64) []float64 {
	if r.clipped {
		far = clip(far)
	}
	random := rand.New(rand.NewPCG(1, 2))
	delay, tail := int(r.delay.Seconds()*second), int(r.reverb.Seconds()*second)
	n := 1
	for n < len(far)+delay+tail {
		n *= 2
	}
	signal, response := make([]complex128, n), make([]complex128, n)
	for i, v := range far {
		signal[i] = complex(v, 0)
	}
	response[delay] = 1
	for i := second / 500; i < tail; i++ {
		size := math.Sqrt(0.25*13.8/float64(tail)) * math.Pow(10, -3*float64(i)/float64(tail))
		response[delay+i] = complex(size*random.NormFloat64(), 0)
	}
	fft(signal)
	fft(response)
	for i := range signal {
		signal[i] = cmplx.Conj(signal[i] * response[i])
	}
	fft(signal)
	// Speech has little near 24 kHz, so a cubic through four samples reads between them well enough.
	heard := make([]float64, len(far))
	for i := 2; i < len(heard); i++ {
		whole, f := math.Modf(float64(i) * (1 + r.drift/1e6))
		p := signal[int(whole)-1:]
		a, b, c, d := real(p[0]), real(p[1]), real(p[2]), real(p[3])
		heard[i] = b + f*(c-a/3-b/2-d/6+f*((a+c)/2-b+f*((d-a)/6+(b-c)/2)))
	}
	return scale(heard, level-decibels(heard))
}

// clip drives x into a tanh until what no gain explains of the result is 15 dB below the rest.
func clip(x []float64) []float64 {
	out := make([]float64, len(x))
	for drive := 0.3 / 32768; ; drive *= 1.1 {
		var xx, xy, yy float64
		for i, v := range x {
			out[i] = math.Tanh(drive * v)
			xx, xy, yy = xx+v*v, xy+v*out[i], yy+out[i]*out[i]
		}
		if linear := xy * xy / xx; yy-linear > linear*math.Pow(10, -1.5) {
			return scale(out, 80)
		}
	}
}

// fft transforms in place. The length is a power of two.
//
//go:norace
func fft(x []complex128) {
	n := len(x)
	for i, j := 1, 0; i < n; i++ {
		bit := n / 2
		for ; j&bit != 0; bit /= 2 {
			j ^= bit
		}
		if j ^= bit; i < j {
			x[i], x[j] = x[j], x[i]
		}
	}
	for half := 1; half < n; half *= 2 {
		turn := cmplx.Rect(1, -math.Pi/float64(half))
		for start := 0; start < n; start += 2 * half {
			w := complex(1, 0)
			for i := start; i < start+half; i++ {
				odd := x[i+half] * w
				x[i], x[i+half], w = x[i]+odd, x[i]-odd, w*turn
			}
		}
	}
}

// clarity is how well heard follows said, from 0 to 1: the correlation of their loudness in
// each third of an octave from 280 Hz to 4.5 kHz, over each 0.4 s, averaged.
func clarity(said, heard []float64) float64 {
	const span = 40
	a, b := bands(said), bands(heard)
	var sum, count float64
	for band := range a {
		for at := 0; at+span <= len(a[band]); at += span / 2 {
			var x, y, xx, yy, xy float64
			for i := at; i < at+span; i++ {
				p, q := a[band][i], b[band][i]
				x, y, xx, yy, xy = x+p, y+q, xx+p*p, yy+q*q, xy+p*q
			}
			if decibels(said[at*480:(at+span)*480]) > decibels(said[:second])-10 {
				sum += (xy - x*y/span) / math.Sqrt((xx-x*x/span)*(yy-y*y/span)+1)
				count++
			}
		}
	}
	return sum / count
}

// bands has a value for each 10 ms.
func bands(x []float64) (loudness [12][]float64) {
	var frame [1024]complex128
	for ; len(x) >= len(frame); x = x[480:] {
		for i := range frame {
			frame[i] = complex(x[i]*(1-math.Cos(2*math.Pi*float64(i)/1024)), 0)
		}
		fft(frame[:])
		for band := range loudness {
			var power float64
			for _, bin := range frame[int(6*math.Exp2(float64(band)/3)):int(6*math.Exp2(float64(band+1)/3))] {
				power += real(bin * cmplx.Conj(bin))
			}
			loudness[band] = append(loudness[band], math.Sqrt(power))
		}
	}
	return loudness
}
