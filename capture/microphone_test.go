//go:build !devices

package capture

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

// hum plays 500 Hz in the room until the test or the server ends.
func hum(t *testing.T, server *testenv.Pulse) {
	player := server.Command("pacat", "--latency-msec=200", "--format=s16le", "--rate=8000", "--channels=1",
		save(t, shell(t, "sox -n -r 8000 -t s16 - synth 100 sine 500 vol 0.3")))
	must(t, player.Start())
	t.Cleanup(func() { _ = player.Process.Kill(); _ = player.Wait() })
}

func TestMicrophone(t *testing.T) {
	server := testenv.StartPulse(t)
	hum(t, server)
	devices, err := Microphones()
	must(t, err)
	if !slices.Contains(devices, media.Device{Name: testenv.Microphone, Description: "Microphone", Default: true}) {
		t.Errorf("microphones: %v", devices)
	}
	for _, name := range []string{"default", testenv.Room + ".monitor", "microphone"} {
		audio, err := OpenAudio(name, noNotice(t))
		must(t, err)
		if !audio.Microphone() {
			t.Errorf("%s is not a microphone", name)
		}
		hears(t, start(t, audio), 500)
	}
	_, err = OpenAudio("kitchen", noNotice(t))
	wantError(t, err, "kitchen", "neither a file nor a microphone", "confer devices")
}

func TestMicrophoneVanishesAndReturns(t *testing.T) {
	server := testenv.StartPulse(t)
	var ofNamed, ofDefault testenv.Log[string]
	named, usual := listen(t, testenv.Microphone, ofNamed.Add), listen(t, "default", ofDefault.Add)
	named.First(t, 1)
	usual.First(t, 1)
	// First the one source goes, and then the whole server.
	must(t, server.Command("pactl", "unload-module", "module-remap-source").Run())
	ofNamed.First(t, 1)
	server.Stop()
	ofDefault.First(t, 1)
	must(t, server.Start())
	hum(t, server)
	for r, notices := range map[*running[media.Sound]]*testenv.Log[string]{named: &ofNamed, usual: &ofDefault} {
		hears(t, r, 500)
		if got := notices.First(t, 2); !strings.Contains(got[0], "unplugged") || !strings.HasSuffix(got[1], "microphone is back") {
			t.Errorf("notices: %q", got)
		}
	}
}

func TestNoMicrophoneGivesTheToneAndOneLine(t *testing.T) {
	testenv.StartPulse(t).Stop()
	stderr, err := os.Create(t.TempDir() + "/stderr")
	must(t, err)
	saved, err := unix.Dup(2)
	must(t, err)
	must(t, unix.Dup3(int(stderr.Fd()), 2, 0))
	var notices testenv.Log[string]
	audio, err := OpenAudio("default", notices.Add)
	must(t, unix.Dup3(saved, 2, 0))
	must(t, unix.Close(saved))
	must(t, stderr.Close())
	must(t, err)
	printed, err := os.ReadFile(stderr.Name())
	must(t, err)
	if got := notices.All(); audio.Microphone() || len(got) != 1 || !strings.Contains(got[0], "no microphone") || len(printed) > 0 {
		t.Errorf("got a %T, notices %q and %q on standard error", audio, got, printed)
	}
}

func TestBlocksAreDatedThroughJitter(t *testing.T) {
	var clock blockClock
	var got []media.Sound
	origin, samples := time.Unix(1000, 0), make([]int16, 130)
	for n := 1; n <= 1000; n++ {
		for i := range samples {
			samples[i] = int16((n-1)*len(samples) + i)
		}
		late := time.Duration(n%7) * 3 * time.Millisecond
		clock.add(samples, origin.Add(media.SampleTime(n*len(samples))+late), func(s media.Sound) { got = append(got, s) })
	}
	for i := 20; i < 1000*len(samples)/media.BlockSamples; i++ {
		wrong := got[i].Captured.Sub(origin) - time.Duration(i)*media.BlockTime
		if wrong.Abs() > time.Millisecond || got[i].Samples[0] != int16(i*media.BlockSamples) {
			t.Fatalf("block %d starts with %d and is dated %v wrong", i, got[i].Samples[0], wrong)
		}
	}
}
