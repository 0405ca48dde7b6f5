package main

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

func TestRecording(t *testing.T) { testRecording(t, "vp8", ".webm") }

func TestRecordingOfH264(t *testing.T) { testRecording(t, "h264", ".mkv", "--codec=h264") }

func testRecording(t *testing.T, codec, extension string, codecFlags ...string) {
	t.Parallel()
	clip, atHost, atGuest := makeFootage(t, "testsrc2=", 400), filepath.Join(t.TempDir(), "new"), t.TempDir()
	flags := append(codecFlags, "--video", clip.video, "--audio", clip.audio, "--record")
	host := testenv.Call(t, append(flags, atHost, "--name", "hall")...)
	guest := testenv.Join(t, host.Invite, append(flags, atGuest, "--name", "../kitchen")...)
	for _, p := range []*testenv.Program{host, guest} {
		// Two seconds may be lost in a crash, and the checks need more than two.
		p.Await("six seconds of pictures", slowly(func() bool {
			frames := 0.0
			for _, stats := range testenv.Stats[pipeline.Stats](p) {
				for _, peer := range stats.Peers {
					frames += peer.Receive.FPS
				}
			}
			return frames >= 3*clipFrames
		}))
		if !strings.Contains(strings.ToLower(p.Stderr()), "record") {
			t.Errorf("nobody was told of the recording: %q", p.Stderr())
		}
	}
	guest.Kill()
	host.Stop()

	for _, pattern := range []string{atHost + "/*kitchen*" + extension, atGuest + "/*hall*" + extension} {
		found := must(filepath.Glob(pattern))
		if len(found) != 1 {
			t.Fatalf("%s matches %v", pattern, found)
		}
		codecs, err := exec.Command("ffprobe", "-v", "error", "-show_entries", "stream=codec_name", "-of", "csv=p=0", found[0]).Output()
		if err != nil || !strings.Contains(string(codecs), codec) || !strings.Contains(string(codecs), "opus") {
			t.Errorf("ffprobe finds %q in %s: %v", codecs, found[0], err)
		}
		clip.wantPictures(t, ffmpeg(t, "-i", found[0], "-vsync", "passthrough", "-enc_time_base", "-1", "-s", clipSize, "-f", "yuv4mpegpipe", "-"))
		if steps := clip.notesHeard(ffmpeg(t, "-i", found[0], "-f", "s16le", "-ac", "1", "-ar", "48000", "-")); steps < notes {
			t.Errorf("%s holds %d steps of the scale, want %d", found[0], steps, notes)
		}
	}
}
