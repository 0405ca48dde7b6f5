package file

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestPlaylistCannotReachTheNetwork(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("ffmpeg sent a request") }))
	defer server.Close()
	playlist := "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n" + server.URL + "/a.ts\n#EXT-X-ENDLIST\n"
	_, err := OpenVideo(Save(t, []byte(playlist)), options(t))
	WantError(t, err, "ffmpeg finds no video")
}

func TestWithoutFFmpeg(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	path := Save(t, []byte("OggS and so on and so forth"))
	_, err := OpenVideo(path, options(t))
	WantError(t, err, "not Y4M or MJPEG", "install ffmpeg")
	_, err = OpenAudio(path, source.AudioOptions{Notice: NoNotice(t)})
	WantError(t, err, "WAV", "install ffmpeg")
}

func TestFFmpegIsOrdinaryAndEndsOnClose(t *testing.T) {
	plain, _ := clip(Quick.Size)
	path := Save(t, convert(t, plain, "-c:v ffv1 -f matroska"))
	program, err := exec.LookPath("ffmpeg")
	Must(t, err)
	dir := t.TempDir()
	Must(t, os.WriteFile(dir+"/ffmpeg", fmt.Appendf(nil, "#!/bin/sh\necho $$ >'%s/pid'\nexec '%s' \"$@\"\n", dir, program), 0o700))
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
	// Like a real-time class, SCHED_BATCH is inherited, and anyone may choose it.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	setClass := func(policy uint32) {
		threads, err := os.ReadDir("/proc/self/task")
		Must(t, err)
		for _, thread := range threads {
			var id int
			_, _ = fmt.Sscan(thread.Name(), &id)
			if attr, err := unix.SchedGetAttr(id, 0); err == nil {
				_ = unix.SchedSetAttr(id, &unix.SchedAttr{Policy: policy, Nice: attr.Nice}, 0) // it may have ended
			}
		}
	}
	setClass(unix.SCHED_BATCH)
	video, err := OpenVideo(path, options(t))
	setClass(unix.SCHED_NORMAL)
	Must(t, err)
	var pid int
	_, err = fmt.Sscan(string(Shell(t, "cat '"+dir+"/pid'")), &pid)
	Must(t, err)
	if attr, err := unix.SchedGetAttr(pid, 0); err != nil || attr.Policy != unix.SCHED_NORMAL {
		t.Errorf("ffmpeg runs with %+v, %v", attr, err)
	}
	Must(t, video.Close())
	if unix.Kill(pid, 0) != unix.ESRCH {
		t.Error("ffmpeg is still there")
	}
}

func TestVideoPipeIsLive(t *testing.T) {
	_, frames := clip(Quick.Size)
	pipe := fifo(t)
	r := watch(t, pipe, Quick, NoNotice(t))
	time.Sleep(2 * source.PollInterval) // with no writer yet
	w := writer(t, pipe)
	if size, err := unix.FcntlInt(w.Fd(), unix.F_GETPIPE_SZ, 0); size != source.PipeBytes {
		t.Errorf("the pipe holds %d bytes, %v", size, err)
	}
	// At this rate a paced reader would outlast the test.
	_, err := w.WriteString("YUV4MPEG2 W160 H96 F1:100\n")
	Must(t, err)
	for i, f := range frames {
		before := time.Now()
		_, err = w.Write(append([]byte("FRAME\n"), f.Data[:1000]...))
		Must(t, err)
		testenv.Eventually(t, "the reader", func() bool { n, _ := unix.IoctlGetInt(int(w.Fd()), unix.TIOCINQ); return n == 0 })
		between := time.Now()
		_, err = w.Write(f.Data[1000:])
		Must(t, err)
		if at := r.First(t, i+1)[i].Captured; at.Before(before) || at.After(between) {
			t.Errorf("frame %d is not dated by its first bytes", i)
		}
	}
	wantFrames(t, r.All(), frames, 99)
}

func TestRunEndsWhileAPipeIsSilent(t *testing.T) {
	for _, content := range []string{"", "YUV4MPEG2 W4 H4\nFRAME\n12", "RIFF....WAVEfmt ", "\x1A\x45\xDF\xA3 is for ffmpeg"} {
		pictures, sound := fifo(t), fifo(t)
		video, audio := watch(t, pictures, Quick, NoNotice(t)), listen(t, sound, NoNotice(t))
		for _, pipe := range []string{pictures, sound} {
			_, err := writer(t, pipe).WriteString(content)
			Must(t, err)
		}
		time.Sleep(source.PollInterval)
		video.Stop()
		audio.Stop()
	}
}

func TestStandardInput(t *testing.T) {
	plain, frames := clip(Quick.Size)
	saved, err := unix.Dup(0)
	Must(t, err)
	defer func() { Must(t, unix.Dup3(saved, 0, 0)); Must(t, unix.Close(saved)) }()
	redirect := func(f *os.File, err error) {
		Must(t, err)
		Must(t, unix.Dup3(int(f.Fd()), 0, 0))
		Must(t, f.Close())
	}
	for _, content := range [][]byte{plain, convert(t, plain, "-c:v ffv1 -f matroska")} {
		redirect(os.Open(Save(t, content)))
		wantFrames(t, watch(t, "-", Quick, NoNotice(t)).First(t, 7), frames, 99)
	}
	out, in, err := os.Pipe()
	redirect(out, err)
	r := watch(t, "-", Quick, NoNotice(t))
	_, err = in.Write(plain)
	Must(t, err)
	Must(t, in.Close())
	Must(t, r.Wait(t))
	wantFrames(t, r.All(), frames, 99)
}
