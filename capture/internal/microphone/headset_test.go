package microphone

import (
	"bufio"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/testenv"
)

var soundServers = map[string]func(testing.TB) *testenv.Pulse{"PulseAudio": testenv.StartPulse, "PipeWire": testenv.StartPipeWire}

// asksForHeadset reports whether a recording has the role for which a server switches a headset to its microphone.
func asksForHeadset(t *testing.T, server *testenv.Pulse) bool {
	return strings.Contains(server.Do(t, "pactl", "list", "source-outputs"), `media.role = "phone"`)
}

func addSource(t *testing.T, server *testenv.Pulse, name string) {
	server.Do(t, "pactl", "load-module", "module-remap-source", "source_name="+name, "master="+testenv.Room+".monitor")
	testenv.Eventually(t, name, func() bool { return server.Command("pactl", "set-default-source", name).Run() == nil })
}

func TestOnlyAVoiceThatMayComeFromAHeadsetAsksForIt(t *testing.T) {
	for name, startServer := range soundServers {
		t.Run(name, func(t *testing.T) {
			server := startServer(t)
			addSource(t, server, "bluez_source.headset")
			addSource(t, server, "usb")
			for _, c := range []struct {
				name        string
				music, want bool
			}{{"", false, true}, {"", true, false}, {"usb", false, false}, {"bluez_source.headset", false, true}} {
				audio, err := Open(c.name, source.AudioOptions{Music: c.music, Notice: NoNotice(t)})
				Must(t, err)
				if got := asksForHeadset(t, server); got != c.want {
					t.Errorf("%+v asks for the headset: %v", c, got)
				}
				Must(t, audio.Close())
				testenv.Eventually(t, "the end of the recording", func() bool { return !asksForHeadset(t, server) })
			}
		})
	}
}

// The test plays the server's Bluetooth policy, which needs a real headset.
func TestHeadsetIsSwitchedOnWithoutAnotherMicrophoneAndStaysOn(t *testing.T) {
	for name, startServer := range soundServers {
		t.Run(name, func(t *testing.T) {
			server := startServer(t)
			_ = server.Command("pactl", "unload-module", "module-remap-source").Run() // PipeWire has none
			hum(t, server)
			musicOnly := server.Do(t, "pactl", "load-module", "module-null-sink", "sink_name=bluez_sink.a2dp")
			audio, err := Open("", source.AudioOptions{Notice: func(string) {}})
			Must(t, err)
			r := Start(t, audio)
			testenv.Eventually(t, "a request for the headset", func() bool { return asksForHeadset(t, server) })
			if len(r.All()) > 0 {
				t.Error("what a loudspeaker plays was taken")
			}
			server.Do(t, "pactl", "unload-module", musicOnly)
			if !asksForHeadset(t, server) {
				t.Error("the request went with the headset's old profile")
			}
			addSource(t, server, "bluez_source.headset")
			Hears(t, r, 500)
			testenv.Eventually(t, "one recording", func() bool {
				return strings.Count(server.Do(t, "pactl", "list", "source-outputs"), `media.role = "phone"`) == 1
			})
		})
	}
}

// PulseAudio switches a headset back as soon as no recording asks for it.
func TestANewDefaultMicrophoneOpensBeforeTheOldCloses(t *testing.T) {
	server := testenv.StartPulse(t)
	addSource(t, server, "bluez_source.headset")
	addSource(t, server, "built-in")
	listen(t, "", func(string) {}).First(t, 1)
	var events testenv.Log[string]
	subscriber := server.Command("pactl", "subscribe")
	out, err := subscriber.StdoutPipe()
	Must(t, err)
	Must(t, subscriber.Start())
	defer func() { _ = subscriber.Process.Kill(); _ = subscriber.Wait() }()
	go func() {
		for lines := bufio.NewScanner(out); lines.Scan(); {
			events.Add(lines.Text())
		}
	}()
	testenv.Eventually(t, "the subscription", func() bool { server.Do(t, "pactl", "info"); return len(events.All()) > 0 })
	server.Do(t, "pactl", "set-default-source", "bluez_source.headset")
	var before string
	testenv.Eventually(t, "the old recording's end", func() (ended bool) {
		before, _, ended = strings.Cut(strings.Join(events.All(), "\n"), "'remove' on source-output")
		return ended
	})
	if !strings.Contains(before, "'new' on source-output") {
		t.Errorf("the old recording ended after only these events:\n%s", before)
	}
}
