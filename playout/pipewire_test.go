package playout

import (
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func steady(out []int16, _ time.Time) {
	for i := range out {
		out[i] = 8000
	}
}

// overhear returns a function that gives the share of silence in the next while of a sink.
func overhear(t *testing.T, server *testenv.Pulse, sink string) func(time.Duration) float64 {
	recorder := server.Command("parec", "-d", sink+".monitor", "--latency-msec=100", "--format=s16le", "--rate=48000", "--channels=1")
	out, err := recorder.StdoutPipe()
	check(t, err)
	check(t, recorder.Start())
	t.Cleanup(func() { _ = recorder.Process.Signal(os.Interrupt); _ = recorder.Wait() })
	return func(d time.Duration) (share float64) {
		samples := make([]int16, media.SamplesIn(d))
		check(t, binary.Read(out, binary.LittleEndian, samples))
		for _, sample := range samples {
			if sample < 4000 {
				share += 1 / float64(len(samples))
			}
		}
		return share
	}
}

// A busy machine makes gaps of its own, but a buffer that is too short leaves one in every few quanta.
func TestSoundIsWholeAtAnyQuantumOfPipeWire(t *testing.T) {
	for _, way := range []string{"speech", "music", "ALSA"} {
		t.Run(way, func(t *testing.T) {
			if inChild() == "" {
				t.Parallel()
				output(t, child(t, "yes"))
				return
			}
			server := testenv.StartPipeWire(t)
			set := func(quantum int) {
				for _, key := range []string{"clock.min-quantum", "clock.force-quantum"} {
					// Now and then pw-metadata 0.3.65 deadlocks as it exits.
					testenv.Eventually(t, key, func() bool {
						return server.Command("timeout", "-s", "KILL", "5", "pw-metadata", "-n", "settings", "0", key, fmt.Sprint(quantum)).Run() == nil
					})
				}
			}
			set(1024)
			silence, open := overhear(t, server, testenv.Room), OpenSpeaker
			switch way {
			case "music":
				open = OpenMusicSpeaker
			case "ALSA":
				t.Setenv("PULSE_SERVER", "unix:/nonexistent")
			}
			s, err := open("default", steady, func(line string) { t.Error(line) })
			check(t, err)
			for _, quantum := range []int{1024, 64, 2048, 256} {
				set(quantum)
				silence(200 * msec)
				testenv.Eventually(t, fmt.Sprint("whole sound at a quantum of ", quantum), func() bool { return silence(400*msec) == 0 })
			}
			check(t, s.Close())
		})
	}
}

func TestTheDefaultLoudspeakerIsFollowed(t *testing.T) {
	for name, start := range map[string]func(testing.TB) *testenv.Pulse{"PulseAudio": testenv.StartPulse, "PipeWire": testenv.StartPipeWire} {
		t.Run(name, func(t *testing.T) {
			server := start(t)
			s, err := OpenSpeaker("default", steady, func(line string) { t.Error(line) })
			check(t, err)
			server.Do(t, "pactl", "load-module", "module-null-sink", "sink_name=hall", "channels=1")
			testenv.Eventually(t, "the new loudspeaker", func() bool { return strings.Contains(server.Do(t, "pactl", "list", "short", "sinks"), "hall") })
			server.Do(t, "pactl", "set-default-sink", "hall")
			silence := overhear(t, server, "hall")
			testenv.Eventually(t, "sound in the hall", func() bool { return silence(100*msec) == 0 })
			check(t, s.Close())
		})
	}
}
