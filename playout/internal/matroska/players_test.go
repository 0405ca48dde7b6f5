package matroska

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

// killedRecording has a child of the test record a call and die before it can close the file.
func killedRecording(t *testing.T, path string, frames [][]byte, s script) {
	if os.Getenv("MATROSKA_TEST_DIR") != "" {
		feed(t, path, frames, speech(t), s)
		check(t, syscall.Kill(os.Getpid(), syscall.SIGKILL))
	}
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), "MATROSKA_TEST_DIR="+filepath.Dir(path))
	if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(err.Error(), "killed") {
		t.Fatalf("%v: %s", err, out)
	}
	if _, end := beepAt(t, path); end < length-2*time.Second {
		t.Errorf("after a kill, the sound ends at %v", end)
	}
}

func wantSeekable(t *testing.T, path string) {
	for at, bright := range map[string]bool{"8.5": false, "10.1": true} {
		if raw := run(t, "ffmpeg", "-ss", at, "-i", path, "-frames:v", "1", "-f", "rawvideo", "-"); len(raw) == 0 || raw[0] > 128 != bright {
			t.Errorf("seeking to %s s gives the wrong picture", at)
		}
	}
}

const playAndSeek = `(async () => {
	const video = document.createElement("video"), seen = [];
	const until = (name) => new Promise((resolve, reject) => {
		video.addEventListener(name, resolve, { once: true });
		video.onerror = () => reject(new Error(video.error.message));
	});
	video.muted = true;
	video.src = %q;
	await until("loadeddata");
	for (const time of [10.1, 7.5]) {
		video.currentTime = time;
		await until("seeked");
		await video.play();
		while (video.currentTime < time + 0.1) await until("timeupdate");
		video.pause();
		const canvas = new OffscreenCanvas(1, 1).getContext("2d");
		canvas.drawImage(video, 0, 0);
		seen.push(canvas.getImageData(0, 0, 1, 1).data[0] > 128);
	}
	return [Math.ceil(video.duration - 0.1), video.videoWidth, ...seen].join(" ");
})()`

// sharedDir is the same folder in the child of killedRecording, which must leave none of its own behind.
func sharedDir(t *testing.T) string {
	if dir := os.Getenv("MATROSKA_TEST_DIR"); dir != "" {
		return dir
	}
	return t.TempDir()
}

// late leaves out the pictures of the first half.
var late = script{picture: func(at time.Duration, _ *media.EncodedFrame) int { return unless(at < 6*time.Second) }}

func TestPlayersPlayAndSeek(t *testing.T) {
	dir := sharedDir(t)
	path := func(name string) string { return filepath.Join(dir, name+".webm") }
	killedRecording(t, path("killed"), footage(t, "96x54"), script{})
	frames, packets := footage(t, "96x54"), speech(t)
	check(t, feed(t, path("both"), frames, packets, script{}).Close())
	check(t, feed(t, path("late"), frames, packets, late).Close())
	check(t, feed(t, path("picture"), frames, nil, script{}).Close())
	check(t, feed(t, path("sound"), nil, packets, script{}).Close())
	wantSeekable(t, path("killed"))
	wantSeekable(t, path("late"))
	if copied := run(t, "ffmpeg", "-i", path("both"), "-map", "v", "-c", "copy", "-f", "rawvideo", "-"); !bytes.Equal(copied, bytes.Join(frames, nil)) {
		t.Error("the frames in the file are not those that were sent")
	}
	wantInChromium(t, dir, map[string]string{"both.webm": "12 96 true false", "late.webm": "12 96 true false",
		"picture.webm": "12 96 true false", "sound.webm": "12 0 false false", "killed.webm": "11 96 true false"})
}

// wantInChromium takes what playAndSeek should give for each file.
func wantInChromium(t *testing.T, dir string, wanted map[string]string) {
	server := httptest.NewServer(http.FileServer(http.Dir(dir)))
	defer server.Close()
	browser, err := testenv.StartChromium()
	check(t, err)
	defer browser.Close()
	tab, err := browser.NewTab("")
	check(t, err)
	check(t, tab.Go(server.URL))
	for name, want := range wanted {
		var got string
		if err := tab.Eval(fmt.Sprintf(playAndSeek, server.URL+"/"+name), &got); err != nil || got != want {
			t.Errorf("for %s, Chromium gives the length, width and brightness %q, not %q (%v)", name, got, want, err)
		}
	}
}
