package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestInputsChangeAndRecordingStartsInMidCall(t *testing.T) {
	t.Parallel()
	clip, folder := makeFootage(t, "testsrc2=", 400), t.TempDir()
	host := testenv.Call(t, "--name", "hall", "--codec", "vp8")
	heard := filepath.Join(t.TempDir(), "heard.wav")
	guest := testenv.Join(t, host.Invite, "--audio-out", heard)
	awaitPeers(guest, 1)

	host.Do("mute")
	host.Do("camera", clip.video)
	host.Do("microphone", clip.audio)
	for _, bad := range [][]string{{"camera", "/no/such.y4m"}, {"microphone", "/no/such.wav"}, {"camera", "none"}, {"loudspeaker", "default"}, {"record", "/proc/none"}} {
		if _, err := host.Try(bad...); err == nil {
			t.Errorf("%s succeeded", bad)
		}
	}
	if _, err := guest.Try("loudspeaker", clip.audio); err == nil || !strings.Contains(err.Error(), "would be overwritten") {
		t.Errorf("playing into an input gave %v", err)
	}
	host.AwaitView("the new inputs, still muted", func(v control.View) bool {
		return v.Camera == clip.video && v.Microphone == clip.audio && v.Self.Muted && !v.Self.Recording
	})
	host.Do("unmute")
	guest.Await("the new sound", clip.awaitedIn(heard))

	for take := range 2 {
		guest.Do([]string{"record", folder}[:2-take]...)
		host.AwaitView("word of the recording", func(v control.View) bool { return v.People[0].Recording })
		guest.AwaitMoreStats(4 - 2*take)
		guest.Do("stop-recording")
		host.AwaitView("word of its end", func(v control.View) bool { return !v.People[0].Recording })
	}
	found := must(filepath.Glob(folder + "/*hall*.webm"))
	if len(found) != 2 {
		t.Fatalf("two takes left %v", found)
	}
	clip.wantPictures(t, ffmpeg(t, "-i", found[0], "-vsync", "passthrough", "-enc_time_base", "-1", "-s", clipSize, "-f", "yuv4mpegpipe", "-"))
	if len(ffmpeg(t, "-i", found[1], "-frames:v", "1", "-f", "rawvideo", "-")) != frameBytes {
		t.Error("the second take has no picture")
	}
}

// The guest's sound comes back to the host only while it plays into the room that it listens to.
func TestLoudspeakerAndMicrophoneChangeInMidCall(t *testing.T) {
	server := testenv.StartPulse(t)
	server.Do(t, "pactl", "load-module", "module-null-sink", "sink_name=hall", "norewinds=1", "channels=1", "rate=48000")
	server.Do(t, "pactl", "load-module", "module-remap-source", "master=hall.monitor", "source_name=hallmic")
	clip := makeFootage(t, "color=magenta:", 400)
	host := testenv.Call(t, "--video", "none", "--audio", clip.audio, "--audio-out", filepath.Join(t.TempDir(), "first.wav"))
	guest := testenv.Join(t, host.Invite, "--video", "none", "--audio-out", "default", "--audio", "default", "--audio-raw")
	host.AwaitNotice("joined")
	for _, devices := range [][2]string{{"hall", "hallmic"}, {"default", testenv.Microphone}} {
		guest.Do("loudspeaker", devices[0])
		guest.Do("microphone", devices[1])
		if _, err := guest.Try("loudspeaker", "unplugged"); err == nil {
			t.Error("a loudspeaker that is not there was taken")
		}
		echo := filepath.Join(t.TempDir(), "echo.wav")
		host.Do("loudspeaker", echo)
		host.Await("its own sound, through "+devices[0], clip.awaitedIn(echo))
		if open := string(must(server.Command("pactl", "list", "short", "source-outputs").Output())); strings.Count(open, "protocol-native.c\ts16le 1ch") != 1 {
			t.Errorf("want one microphone open, got\n%s", open)
		}
	}
}
