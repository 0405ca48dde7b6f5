package opus

import (
	"math"
	"os/exec"
	"slices"
	"testing"

	"github.com/confer-rtc/confer/internal/media"
)

// vowel glides in pitch and swells, so that the encoder takes it for speech.
func vowel(start, n int) []int16 {
	out := make([]int16, n)
	for i := range out {
		t := float64(start+i) / media.SampleRate
		phase := 2*math.Pi*150*t + 8*math.Sin(2*math.Pi*3*t)
		out[i] = int16((5000 + 4000*math.Sin(2*math.Pi*4*t)) * (math.Sin(phase) + math.Sin(3*phase)/2))
	}
	return out
}

func encode(t testing.TB, rate media.Bitrate, loss float64, samples, count int) (packets [][]byte) {
	e, err := NewEncoder(1)
	if err != nil {
		t.Fatal(err)
	}
	defer e.Close()
	e.Tune(rate, loss)
	for i := range count {
		data := make([]byte, 1500)
		n, err := e.Encode(vowel(i*samples, samples), data)
		if err != nil {
			t.Fatal(err)
		}
		packets = append(packets, data[:n])
	}
	return packets
}

func newDecoder(t testing.TB) *Decoder {
	d, err := NewDecoder()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(d.Close)
	return d
}

func TestRateAndLengthFollowTheRequest(t *testing.T) {
	for _, rate := range []media.Bitrate{12 * media.Kbps, 48 * media.Kbps} {
		for _, samples := range []int{480, 960, 1920, 2880} {
			var total media.Bytes
			for _, p := range encode(t, rate, 0, samples, 30) {
				if about, ok := Inspect(p); !ok || about != (Packet{Samples: samples}) {
					t.Fatalf("a packet of %d samples is described as %+v", samples, about)
				}
				total += media.Bytes(len(p))
			}
			if got := total.Per(media.SampleTime(30 * samples)); got < rate/2 || got > rate*3/2 {
				t.Errorf("packets of %d samples took %v, not %v", samples, got, rate)
			}
		}
	}
}

func TestRepairBeatsConcealment(t *testing.T) {
	for _, samples := range []int{480, 960} {
		packets := encode(t, 32*media.Kbps, 0.03, samples, 200)
		whole, repaired, concealed := newDecoder(t), newDecoder(t), newDecoder(t)
		want, a, b := make([]media.Stereo, samples), make([]media.Stereo, samples), make([]media.Stereo, samples)
		var repairError, guessError float64
		for i, p := range packets[:len(packets)-1] {
			whole.Decode(p, want)
			if next, _ := Inspect(packets[i+1]); i%10 == 9 && next.HasFEC {
				repaired.DecodeFEC(packets[i+1], a)
				concealed.Conceal(b)
			} else {
				repaired.Decode(p, a)
				concealed.Decode(p, b)
			}
			for j, s := range want {
				repairError += math.Pow(float64(s[0])-float64(a[j][0]), 2)
				guessError += math.Pow(float64(s[0])-float64(b[j][0]), 2)
			}
		}
		if repairError >= guessError/2 {
			t.Errorf("with %d samples a packet, the error is %.3g repaired and %.3g concealed", samples, repairError, guessError)
		}
	}
}

func TestStereoOfAnotherEncoderKeepsItsSides(t *testing.T) {
	// At a constant 64 kbit/s, every 20 ms packet has 160 bytes.
	stream, err := exec.Command("ffmpeg", "-f", "lavfi", "-i", "aevalsrc=0|0.5*sin(2*PI*400*t):s=48000:d=1",
		"-map", "0", "-c:a", "libopus", "-b:a", "64k", "-vbr", "off", "-f", "data", "-").Output()
	if err != nil || len(stream) < 20*160 {
		t.Fatalf("ffmpeg made %d bytes: %v", len(stream), err)
	}
	d, out := newDecoder(t), make([]media.Stereo, 960)
	for packet := range slices.Chunk(stream[:20*160], 160) {
		if about, _ := Inspect(packet); about.Samples != len(out) || !about.Stereo {
			t.Fatalf("a packet that starts with %#x is described as %+v", packet[0], about)
		}
		d.Decode(packet, out)
	}
	var peak media.Stereo
	for _, frame := range out {
		peak = media.Stereo{max(peak[0], frame[0]), max(peak[1], frame[1])}
	}
	if peak[0] > 100 || peak[1] < 15000 || peak[1] > 18000 {
		t.Errorf("half of full scale on the right alone comes out as %d", peak)
	}
}

func TestEncodeRefusesOtherLengths(t *testing.T) {
	e, err := NewEncoder(1)
	if err != nil {
		t.Fatal(err)
	}
	defer e.Close()
	for _, n := range []int{0, 100} {
		if _, err := e.Encode(make([]int16, n), make([]byte, 100)); err == nil {
			t.Errorf("%d samples were encoded", n)
		}
	}
}

func FuzzInspect(f *testing.F) {
	for _, seed := range append(encode(f, 32*media.Kbps, 0.1, 960, 3), nil, []byte{0xF8}, []byte{3, 0}, []byte{0xFF, 0xFF, 0xFF}) {
		f.Add(seed)
	}
	d := newDecoder(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		about, ok := Inspect(data)
		if !ok {
			return
		}
		if about.Samples < Step || about.Samples > MaxSamples || about.Samples%Step != 0 {
			t.Fatalf("a packet of %d samples", about.Samples)
		}
		d.DecodeFEC(data, make([]media.Stereo, about.Samples))
		d.Decode(data, make([]media.Stereo, about.Samples))
	})
}
