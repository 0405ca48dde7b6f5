package main

import (
	"encoding/binary"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

// duet has 440 Hz on the left and 1000 Hz on the right, and 2000 Hz on both with opposite signs.
func duet(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "duet.wav")
	ffmpeg(t, "-f", "lavfi", "-i", "aevalsrc=0.2*sin(2*PI*440*t)+0.2*sin(2*PI*2000*t)|0.2*sin(2*PI*1000*t)-0.2*sin(2*PI*2000*t):s=48000:d=1", path)
	return path
}

// loudest is the highest level of a pitch in any tenth of a second of one channel, in dB from the duet's.
// leaked is that of another pitch just then.
func loudest(raw []byte, channels, channel int, hertz, other float64) (level, leaked float64) {
	const window = sampleRate / 10
	measure := func(hertz float64) float64 {
		var sine, cosine float64
		for i := range window {
			s, c := math.Sincos(2 * math.Pi * hertz * float64(i) / sampleRate)
			v := float64(int16(binary.LittleEndian.Uint16(raw[2*(i*channels+channel):]))) * (1 - math.Cos(2*math.Pi*float64(i)/window))
			sine, cosine = sine+v*s, cosine+v*c
		}
		return 20 * math.Log10(2*math.Hypot(sine, cosine)/window/(0.2*32768)+1e-9)
	}
	for level = math.Inf(-1); len(raw) >= 2*channels*window; raw = raw[2*channels*window:] {
		if found := measure(hertz); found > level {
			level, leaked = found, measure(other)
		}
	}
	return level, leaked
}

func wantDuet(t *testing.T, path string) {
	t.Helper()
	channels := must(exec.Command("ffprobe", "-v", "error", "-select_streams", "a", "-show_entries", "stream=channels", "-of", "csv=p=0", path).Output())
	raw := ffmpeg(t, "-i", path, "-f", "s16le", "-")
	for side, pitches := range [][2]float64{{440, 1000}, {1000, 440}} {
		if level, leaked := loudest(raw, 2, side, pitches[0], pitches[1]); strings.TrimSpace(string(channels)) != "2" || math.Abs(level) > 1 || leaked > -40 {
			t.Errorf("%s has %q channels, and on side %d its own tone at %.1f dB and the other's at %.1f", path, channels, side, level, leaked)
		}
	}
}

func TestMusicStaysStereoAndAListenerInMonoLosesNoVoice(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	host := testenv.Call(t, "--music", "--audio", duet(t), "--video", "none", "--name", "teacher")
	pupil := testenv.Join(t, host.Invite, "--music", "--audio", "none", "--video", "none", "--audio-out", dir+"/stereo.wav", "--record", dir)
	parent := testenv.Join(t, host.WatchLink, "--audio-out", dir+"/mono.wav")
	testenv.AwaitStats(host, "the shortest packets", func(s pipeline.Stats) bool {
		return len(s.Peers) == 2 && s.Peers[0].Send.SoundPacket == 2.5 && s.Peers[1].Send.SoundPacket == 2.5
	})
	host.AwaitMoreStats(3)
	pupil.Stop()
	parent.Stop()
	host.Stop()
	wantDuet(t, dir+"/stereo.wav")
	wantDuet(t, must(filepath.Glob(dir + "/*teacher.webm"))[0])
	mono := must(os.ReadFile(dir + "/mono.wav"))
	for _, hertz := range []float64{440, 1000, 2000} {
		if level, _ := loudest(mono[44:], 1, 0, hertz, hertz); mono[22] != 1 || level < -6 {
			t.Errorf("in %d channels, %v Hz is at %.1f dB", mono[22], hertz, level)
		}
	}
}
