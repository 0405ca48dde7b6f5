package testenv

import (
	"encoding/binary"
	"math"
	"os/exec"
	"path/filepath"
	"testing"
)

// DuetWindow is how many samples of each channel DuetLevel reads: a tenth of a second.
const DuetWindow = 4800

// Duet returns the path of a minute of WAV with 440 Hz on the left, 1000 Hz on the right, and 2000 Hz on both
// with opposite signs. Each is at a fifth of full scale.
func Duet(t testing.TB) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "duet.wav")
	sox := exec.Command("sox", "-D", "-r48000", "-c3", "-n", "-b16", path, "synth", "1", "sine", "440", "sine", "1000", "sine", "2000",
		"remix", "1v0.2,3v0.2", "2v0.2,3v-0.2", "repeat", "59")
	if out, err := sox.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return path
}

// DuetLevel is the level of one frequency in one channel at the start of 16-bit audio, in dB relative to a tone of the Duet.
func DuetLevel(raw []byte, channels, channel int, hertz float64) float64 {
	var sine, cosine float64
	for i := range DuetWindow {
		s, c := math.Sincos(2 * math.Pi * hertz * float64(i) / 48000)
		v := float64(int16(binary.LittleEndian.Uint16(raw[2*(i*channels+channel):]))) * (1 - math.Cos(2*math.Pi*float64(i)/DuetWindow))
		sine, cosine = sine+v*s, cosine+v*c
	}
	return 20 * math.Log10(2*math.Hypot(sine, cosine)/DuetWindow/(0.2*32768)+1e-9)
}
