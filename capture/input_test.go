package capture

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestPlaylistCannotReachTheNetwork(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("ffmpeg sent a request") }))
	defer server.Close()
	playlist := "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n" + server.URL + "/a.ts\n#EXT-X-ENDLIST\n"
	_, err := OpenVideo(save(t, []byte(playlist)), quick, noNotice(t))
	wantError(t, err, "ffmpeg finds no video")
}

func TestWithoutFFmpeg(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	path := save(t, []byte("OggS and so on and so forth"))
	_, err := OpenVideo(path, quick, noNotice(t))
	wantError(t, err, "not Y4M or MJPEG", "install ffmpeg")
	_, err = OpenAudio(path, noNotice(t))
	wantError(t, err, "WAV", "install ffmpeg")
}

func TestFFmpegIsOrdinaryAndEndsOnClose(t *testing.T) {
	plain, _ := clip(quick.Size)
	path := save(t, convert(t, plain, "-c:v ffv1 -f matroska"))
	// Like a real-time class, SCHED_BATCH is inherited, and anyone may choose it.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	setClass := func(policy uint32) {
		threads, err := os.ReadDir("/proc/self/task")
		must(t, err)
		for _, thread := range threads {
			var id int
			_, _ = fmt.Sscan(thread.Name(), &id)
			if attr, err := unix.SchedGetAttr(id, 0); err == nil {
				_ = unix.SchedSetAttr(id, &unix.SchedAttr{Policy: policy, Nice: attr.Nice}, 0) // it may have ended
			}
		}
	}
	setClass(unix.SCHED_BATCH)
	video, err := OpenVideo(path, quick, noNotice(t))
	setClass(unix.SCHED_NORMAL)
	must(t, err)
	child := video.(*videoFile).ffmpeg.cmd.Process.Pid
	if attr, err := unix.SchedGetAttr(child, 0); err != nil || attr.Policy != unix.SCHED_NORMAL {
		t.Errorf("ffmpeg runs with %+v, %v", attr, err)
	}
	must(t, video.Close())
	if unix.Kill(child, 0) != unix.ESRCH {
		t.Error("ffmpeg is still there")
	}
}

func TestVideoPipeIsLive(t *testing.T) {
	_, frames := clip(quick.Size)
	pipe := fifo(t)
	r := watch(t, pipe, quick, noNotice(t))
	time.Sleep(2 * pollTime) // with no writer yet
	w := writer(t, pipe)
	if size, err := unix.FcntlInt(w.Fd(), unix.F_GETPIPE_SZ, 0); size != pipeBytes {
		t.Errorf("the pipe holds %d bytes, %v", size, err)
	}
	// At this rate a paced reader would outlast the test.
	_, err := w.WriteString("YUV4MPEG2 W160 H96 F1:100\n")
	must(t, err)
	for i, f := range frames {
		before := time.Now()
		_, err = w.Write(append([]byte("FRAME\n"), f.Data[:1000]...))
		must(t, err)
		eventually(t, "the reader", func() bool { n, _ := unix.IoctlGetInt(int(w.Fd()), unix.TIOCINQ); return n == 0 })
		between := time.Now()
		_, err = w.Write(f.Data[1000:])
		must(t, err)
		if at := r.First(t, i+1)[i].Captured; at.Before(before) || at.After(between) {
			t.Errorf("frame %d is not dated by its first bytes", i)
		}
	}
	wantFrames(t, r.All(), frames, 99)
}

func TestRunEndsWhileAPipeIsSilent(t *testing.T) {
	for _, content := range []string{"", "YUV4MPEG2 W4 H4\nFRAME\n12", "RIFF....WAVEfmt ", "\x1A\x45\xDF\xA3 is for ffmpeg"} {
		pictures, sound := fifo(t), fifo(t)
		video, audio := watch(t, pictures, quick, noNotice(t)), listen(t, sound, noNotice(t))
		for _, pipe := range []string{pictures, sound} {
			_, err := writer(t, pipe).WriteString(content)
			must(t, err)
		}
		time.Sleep(pollTime)
		video.stop()
		audio.stop()
	}
}

func TestStandardInput(t *testing.T) {
	plain, frames := clip(quick.Size)
	saved, err := unix.Dup(0)
	must(t, err)
	defer func() { must(t, unix.Dup3(saved, 0, 0)); must(t, unix.Close(saved)) }()
	redirect := func(f *os.File, err error) {
		must(t, err)
		must(t, unix.Dup3(int(f.Fd()), 0, 0))
		must(t, f.Close())
	}
	for _, content := range [][]byte{plain, convert(t, plain, "-c:v ffv1 -f matroska")} {
		redirect(os.Open(save(t, content)))
		wantFrames(t, watch(t, "-", quick, noNotice(t)).First(t, 7), frames, 99)
	}
	out, in, err := os.Pipe()
	redirect(out, err)
	r := watch(t, "-", quick, noNotice(t))
	_, err = in.Write(plain)
	must(t, err)
	must(t, in.Close())
	must(t, r.wait(t))
	wantFrames(t, r.All(), frames, 99)
}
