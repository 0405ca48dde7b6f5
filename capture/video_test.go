package capture

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

var quick = Mode{media.Size{Width: 160, Height: 96}, 200}

// clip is three frames of the pattern, as plain Y4M and one by one.
func clip(size media.Size) (y4m []byte, frames []*media.Frame) {
	y4m = fmt.Appendf(nil, "YUV4MPEG2 W%d H%d F50:1 Ip A1:1 C420jpeg\n", size.Width, size.Height)
	pattern := NewPattern(Mode{size, 1})
	for n := range 3 {
		frames = append(frames, pattern.Frame(n))
		y4m = append(append(y4m, "FRAME\n"...), frames[n].Data...)
	}
	return y4m, frames
}

func convert(t *testing.T, content []byte, arguments string) []byte {
	t.Helper()
	dir := t.TempDir()
	must(t, os.WriteFile(dir+"/in", content, 0o600))
	return shell(t, fmt.Sprintf("cd '%s' && ffmpeg -v error -i in -strict -1 %s out && cat out", dir, arguments))
}

// wantFrames checks that got is want, repeated if need be, to a number of dB in every plane.
func wantFrames(t *testing.T, got, want []*media.Frame, least float64) {
	t.Helper()
	if len(got) < len(want) {
		t.Fatalf("got %d frames, want %d", len(got), len(want))
	}
	for i, f := range got {
		w := want[i%len(want)]
		if f.Size != w.Size || f.Format != media.I420 || len(f.Data) != len(w.Data) {
			t.Fatalf("frame %d is %v in format %d", i, f.Size, f.Format)
		}
		y, u, v := f.Planes()
		wy, wu, wv := w.Planes()
		if quality := min(psnr(y, wy), psnr(u, wu), psnr(v, wv)); quality < least {
			t.Fatalf("frame %d: %.1f dB, want %v", i, quality, least)
		}
	}
}

func TestFormsOfVideoGiveThePlainPicture(t *testing.T) {
	const y4m, jpeg = " -f yuv4mpegpipe", " -q:v 1 -qmin 1 -f mjpeg"
	plain, frames := clip(quick.Size)
	for arguments, least := range map[string]float64{
		"-chroma_sample_location left" + y4m:            99,
		"-chroma_sample_location topleft" + y4m:         99,
		"-vf setfield=tff" + y4m:                        99,
		"-pix_fmt yuv422p" + y4m:                        40,
		"-pix_fmt yuv444p" + y4m:                        40,
		"-pix_fmt yuva444p" + y4m:                       40,
		"-pix_fmt yuv411p" + y4m:                        33,
		"-pix_fmt yuv420p10" + y4m:                      99,
		"-pix_fmt yuv422p12" + y4m:                      40,
		"-pix_fmt yuv444p16" + y4m:                      40,
		"-pix_fmt yuvj420p" + y4m:                       50,
		"-vf scale=out_range=pc,format=yuv420p10" + y4m: 50,
		"-pix_fmt yuvj420p" + jpeg:                      40,
		"-pix_fmt yuvj422p" + jpeg:                      38,
		"-pix_fmt yuvj444p" + jpeg:                      38,
		"-pix_fmt yuv420p" + jpeg:                       40,
		"-c:v ffv1 -f matroska":                         99,
		"-c:v mpeg4 -q:v 1 -qmin 1 -f mp4":              38,
	} {
		t.Run(arguments, func(t *testing.T) {
			t.Parallel()
			content := convert(t, plain, arguments)
			wantFrames(t, watch(t, save(t, content), quick, noNotice(t)).First(t, 7), frames, least)
			if strings.HasSuffix(arguments, "mp4") {
				return // its index comes last, which no pipe can serve
			}
			pipe := fifo(t)
			r := watch(t, pipe, quick, noNotice(t))
			pour(t, pipe, content)
			must(t, r.wait(t))
			wantFrames(t, r.All(), frames, least)
		})
	}
}

func TestGreyVideo(t *testing.T) {
	plain, frames := clip(quick.Size)
	for _, f := range frames {
		copy(f.Data[f.Pixels():], bytes.Repeat([]byte{128}, f.Pixels()))
	}
	for _, format := range []string{"gray", "gray16"} {
		content := convert(t, plain, "-f yuv4mpegpipe -vf scale=out_range=pc -pix_fmt "+format)
		wantFrames(t, watch(t, save(t, content), quick, noNotice(t)).First(t, 3), frames, 48)
	}
}

func TestOddSizes(t *testing.T) {
	plain, frames := clip(media.Size{Width: 161, Height: 97})
	for _, content := range [][]byte{plain, convert(t, plain, "-pix_fmt yuv444p -f yuv4mpegpipe"), convert(t, plain, "-q:v 1 -qmin 1 -f mjpeg")} {
		wantFrames(t, watch(t, save(t, content), quick, noNotice(t)).First(t, 3), frames, 38)
	}
}

func TestY4MOfOtherWriters(t *testing.T) {
	plain, frames := clip(quick.Size)
	_, body, _ := bytes.Cut(plain, []byte("\n"))
	for _, content := range [][]byte{
		append([]byte("YUV4MPEG2 H96 W160\n"), body...),
		append([]byte("YUV4MPEG2  W160 H96 F0:0 I? A0:0 C420 X"+strings.Repeat("note", 100)+" \r\n"), body...),
		bytes.ReplaceAll(plain, []byte("FRAME\n"), []byte("FRAME Itpp XTIME=12\n")),
		slices.Concat(plain, plain, []byte("\n")),
	} {
		wantFrames(t, watch(t, save(t, content), quick, noNotice(t)).First(t, 7), frames, 99)
	}
}

func TestDamagedMJPEGPicturesArePassedOver(t *testing.T) {
	plain, frames := clip(quick.Size)
	good := convert(t, plain, "-q:v 1 -qmin 1 -f mjpeg")
	thumbnail := []byte("\xFF\xD8\xFF\xE1\x00\x08\xFF\xD8\xFF\xD9--")
	content := slices.Concat(good[:len(good)/6], []byte("\xFF\xD9\x00\x00junk"), thumbnail, good[2:], []byte{0, 0})
	wantFrames(t, watch(t, save(t, content), quick, noNotice(t)).First(t, 7), frames, 40)
}

func TestVideoFileKeepsItsPace(t *testing.T) {
	plain, _ := clip(quick.Size)
	begun := time.Now()
	frames := watch(t, save(t, plain), quick, noNotice(t)).First(t, 8)
	if time.Since(begun) < 140*time.Millisecond {
		t.Errorf("8 frames at 50 fps took %v", time.Since(begun))
	}
	for i, f := range frames[1:] {
		if gap := f.Captured.Sub(frames[i].Captured); gap != 20*time.Millisecond && gap < fileSlack {
			t.Errorf("frame %d came %v after the last", i+1, gap)
		}
	}
}

func TestTruncatedVideoPlaysUpToTheCut(t *testing.T) {
	plain, frames := clip(quick.Size)
	for _, content := range [][]byte{plain, convert(t, plain, "-q:v 1 -qmin 1 -f mjpeg")} {
		var notices testenv.Log[string]
		wantFrames(t, watch(t, save(t, content[:len(content)-500]), quick, notices.Add).First(t, 7), frames[:2], 40)
		if got := notices.All(); len(got) != 1 || !strings.Contains(got[0], "cut short") {
			t.Errorf("notices: %q", got)
		}
	}
}

func TestStillPictureRepeats(t *testing.T) {
	plain, frames := clip(quick.Size)
	content := convert(t, plain, "-frames:v 1 -c:v png -f image2")
	wantFrames(t, watch(t, save(t, content), quick, noNotice(t)).First(t, 4), frames[:1], 35)
}

func TestBadVideoIsRefused(t *testing.T) {
	for content, words := range map[string]string{
		"":                                      "anything to play",
		"YUV4MPEG2 W4 H4\n":                     "anything to play",
		"YUV4MPEG2 W99999 H99999\nFRAME\n":      "past the limit of 4096x2304",
		"YUV4MPEG2 W4096 H4096\nFRAME\n":        "past the limit",
		"YUV4MPEG2 W-4\nFRAME\n":                "check W and H",
		"YUV4MPEG2 W4 H4 C999\n":                `layout "999" is unknown`,
		"YUV4MPEG2 W4 H4\nnonsense\n":           "damaged",
		"\xFF\xD8\xFF\xD9 and no picture":       "cannot decode",
		"a list for the shop\n":                 "ffmpeg finds no video",
		string(wav(48000, make([]int16, 9000))): "it has no video",
	} {
		path := save(t, []byte(content))
		_, err := OpenVideo(path, quick, noNotice(t))
		wantError(t, err, path, words)
	}
	for name, words := range map[string]string{
		"missing.y4m": "there is no file", t.TempDir(): "is a directory", "/dev/null": "confer devices", "/dev/video999": "no camera at",
	} {
		_, err := OpenVideo(name, quick, noNotice(t))
		wantError(t, err, name, words)
	}
	_, err := OpenVideo("pattern", Mode{Size: media.Size{Width: 5000, Height: 10}}, noNotice(t))
	wantError(t, err, "past the limit")
}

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

func FuzzPictures(f *testing.F) {
	f.Add([]byte("YUV4MPEG2 W2 H2 F30:1 C420jpeg\nFRAME\n123456FRAME Ip\n123456"))
	f.Add([]byte("YUV4MPEG2 W3 H1 C422p10 XCOLORRANGE=FULL\nFRAME\n12345678901234YUV4MPEG2 W1 H1 Cmono\nFRAME\n1"))
	f.Add([]byte("YUV4MPEG2 W1 H1 F1e99:0 C444alpha\nFRAME\n1234"))
	f.Add(shell(f, "ffmpeg -v error -f lavfi -i testsrc=s=16x16 -frames:v 2 -f mjpeg -"))
	f.Fuzz(func(t *testing.T, content []byte) {
		reader, err := readPictures(bytes.NewReader(content), 30)
		for err == nil {
			var frame *media.Frame
			var length time.Duration
			if frame, length, err = reader.next(); err == nil {
				must(t, frame.Check())
				if length <= 0 || len(frame.Data) != frame.Pixels()+2*frame.Chroma().Pixels() {
					t.Fatalf("%v in %d bytes lasts %v", frame.Size, len(frame.Data), length)
				}
				frame.Release()
			}
		}
	})
}
