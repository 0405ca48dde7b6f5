package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

// The guest's loudspeaker and microphone are in one room, so the host hears its own sound come back.
func TestWindowLoudspeakerAndMicrophone(t *testing.T) {
	display := testenv.StartDisplay(t)
	testenv.StartPulse(t)
	devices := testenv.NewProgram(t, "devices").Start()
	if devices.Wait() != 0 || !strings.Contains(devices.Stdout(), "Microphone\n") || !strings.Contains(devices.Stdout(), "Room\n") ||
		!strings.Contains(devices.Stdout(), "Priority (--realtime):\n  ") {
		t.Errorf("confer devices ended with status %d and lists:\n%s", devices.Wait(), devices.Stdout())
	}

	clip, echo := makeFootage(t, "color=magenta:", 400), filepath.Join(t.TempDir(), "echo.wav")
	host := testenv.Call(t, "--video", clip.video, "--audio", clip.audio, "--audio-out", echo)
	guest := testenv.Join(t, host.Invite, "--video-out", "window", "--audio-out", "default", "--audio", "default", "--audio-raw")
	display.Window()
	guest.Await("the host's picture in the window", slowly(func() bool {
		middle := display.Screenshot().RGBAAt(640, 360)
		return middle.R > 220 && middle.G < 40 && middle.B > 220
	}))
	host.Await("its own sound, through the guest's room", clip.awaitedIn(echo))

	display.Do("key", "m")
	testenv.AwaitStats(guest, "the mute key", func(stats pipeline.Stats) bool { return stats.Muted })
	host.Await("a second of silence", slowly(func() bool {
		wav := must(os.ReadFile(echo))
		for i := len(wav)&^1 - 2*sampleRate + 1; i < len(wav); i += 2 {
			if high := int8(wav[i]); high < -1 || high > 0 {
				return false
			}
		}
		return true
	}))
	display.Do("key", "q", "ctrl+y")
	if status := guest.Wait(); status != 0 {
		t.Errorf("exit status %d after the quit key", status)
	}
}

func TestDefaultsDoWithoutDevices(t *testing.T) {
	t.Parallel()
	// The camera is left out, because a test must not turn on a real one.
	host := testenv.NewProgram(t, "call")
	host.Cmd.Args = []string{"confer", "call", "--listen", "127.0.0.1:0", "--video", "pattern", "--size", clipSize, "--realtime", "off"}
	// Debian lists a JACK device whether or not there is a server.
	alsa := filepath.Join(t.TempDir(), "alsa.conf")
	check(os.WriteFile(alsa, []byte(`defaults.namehint.showall on pcm.jack { type jack playback_ports.0 "system:playback_1" }`+"\n"), 0o600))
	host.Cmd.Env = append(host.Cmd.Env, "DISPLAY=", "WAYLAND_DISPLAY=", "XDG_RUNTIME_DIR="+t.TempDir(),
		"PULSE_SERVER=unix:"+alsa, "ALSA_CONFIG_PATH="+alsa, "JACK_DEFAULT_SERVER=absent", "JACK_NO_START_SERVER=1")
	awaitPeers(testenv.Join(t, host.Start().AwaitLinks().Invite), 1)
	host.Stop()
	for line := range strings.Lines(host.Stderr()) {
		if strings.HasPrefix(line, "ALSA") || strings.Contains(line, "jack") {
			t.Errorf("a library wrote to the terminal: %q", line)
		}
	}
	for _, word := range []string{"muted", "screen", "loudspeaker"} {
		if !strings.Contains(host.Stderr(), word) {
			t.Errorf("the host said nothing of the %s", word)
		}
	}
}

func TestDevicesTestMeasuresTheRoom(t *testing.T) {
	server := testenv.StartPulse(t)
	server.Do(t, "pactl", "load-module", "module-null-sink", "sink_name=headphones", "norewinds=1")
	server.Do(t, "pactl", "set-sink-volume", testenv.Room, "0.1")
	// The room is mono, so it plays one side at half its level.
	want := regexp.MustCompile(`(?s)silent.*Loudspeaker room  Room:.*comes back at -2[5-8] dB after \d+ ms.*Loudspeaker headphones.*left .*does not hear it.*right .*does not hear it`)
	for try := 1; ; try++ { // a busy machine may break the tone up, and then it is rightly measured as something else
		p := testenv.NewProgram(t, "devices", "--test").Start()
		if p.Wait() == 0 && want.MatchString(p.Stdout()) {
			return
		}
		if try == 3 || p.Wait() != 0 {
			t.Fatalf("it ended with status %d and said:\n%s", p.Wait(), p.Stdout())
		}
	}
}

func TestWithNoMicrophoneAnEndIsMutedUntilOneComes(t *testing.T) {
	server := testenv.StartPulse(t)
	server.Do(t, "pactl", "unload-module", "module-remap-source")
	host := testenv.Call(t, "--audio", "default")
	testenv.AwaitStats(host, "being muted", func(stats pipeline.Stats) bool { return stats.Muted })
	if _, err := testenv.Call(t, "--audio", "tone").Try("microphone", "default"); err == nil || !strings.Contains(err.Error(), "no default microphone") {
		t.Errorf("giving up a source that works for none gave %v", err)
	}
	server.Do(t, "pactl", "load-module", "module-remap-source", "master="+testenv.Room+".monitor")
	host.AwaitNotice("There is a microphone now")
	testenv.AwaitStats(host, "being heard", func(stats pipeline.Stats) bool { return !stats.Muted })
}
