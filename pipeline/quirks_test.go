package pipeline

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

// replayedCamera gives its frames at 30 fps.
type replayedCamera []*media.Frame

func (c replayedCamera) Close() error { return nil }

func (c replayedCamera) Run(ctx context.Context, deliver func(*media.Frame)) error {
	ticker := time.NewTicker(second / 30)
	defer ticker.Stop()
	for _, f := range c {
		select {
		case f.Captured = <-ticker.C:
			deliver(f)
		case <-ctx.Done():
			return nil
		}
	}
	return nil
}

// piped is what capture makes of 12 s that x264 writes to a pipe.
func piped(t *testing.T, arguments string) (frames replayedCamera) {
	pipe := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	video, err := capture.VideoOptions{H264: true, Notice: func(line string) { t.Error(line) }}.Open(pipe)
	if err != nil {
		t.Fatal(err)
	}
	line := "-v error -f lavfi -i testsrc2=s=96x64:r=30:d=12 -c:v libx264 -preset veryfast -tune zerolatency -threads 1 " + arguments + " -f h264 -y " + pipe
	writer := exec.CommandContext(t.Context(), "ffmpeg", strings.Fields(line)...)
	if writer.Stderr = os.Stderr; writer.Start() != nil {
		t.Fatal("ffmpeg does not start")
	}
	if video.Run(t.Context(), func(f *media.Frame) { frames = append(frames, f) }) != nil || video.Close() != nil || writer.Wait() != nil {
		t.Fatal("the pipe has failed")
	}
	return frames
}

func replaying(frames replayedCamera) Config {
	config := sending(None, media.Size{})
	config.Experiment.camera = frames
	return config
}

func TestAStreamWithOneIDRPassesToAGuestAndReachesALateJoiner(t *testing.T) {
	for _, arguments := range []string{
		`-x264-params keyint=1000:min-keyint=500:ref=3:scenecut=100 -vf drawbox=t=fill:c=red:enable=eq(mod(n\,10)\,9)`, // scene cuts
		"-x264-params keyint=30:intra-refresh=1",
	} {
		frames := piped(t, arguments)
		inVirtualTime(t, func(w *world) {
			host := w.open(replaying(frames))
			guest := w.audience(host, plain)[0]
			w.runUntil(3 * second)
			late := w.audience(host, plain)[0]
			w.runUntil(6 * second)
			w.expectLive(host, guest, 0, "H264")
			if w.expectLive(host, late, 1, "H264"); !host.sent(0).Passthrough || host.sent(0).Keyframes != 1 {
				w.t.Errorf("%s: %+v", arguments, host.sent(0))
			}
		})
	}
}

func TestAStreamThatAPeerCannotDecodeIsCodedAgainForLongerEachTime(t *testing.T) {
	frames := piped(t, "-g 15 -profile:v baseline")
	for i, f := range frames {
		if slice := annexb.FirstSlice(f.Data); i%15 == 1 {
			clear(slice[4:])
			copy(slice[len(slice)/2:], "\x00\x00\x03\x00\x00\x03\x00\x00\x03\x01")
		}
	}
	inVirtualTime(t, func(w *world) {
		host := w.open(replaying(frames))
		guest := w.audience(host, plain)[0]
		w.runUntil(11 * second)
		if fps, _ := guest.seen(5 * second); fps < 26 {
			w.t.Errorf("%.0f fps: %+v", fps, host.sent(0))
		}
	})
}
