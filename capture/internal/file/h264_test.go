package file

import (
	"bytes"
	"slices"
	"testing"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

func watchH264(t *testing.T, name string) *Running[*media.Frame] {
	t.Helper()
	video, err := OpenVideo(name, source.VideoOptions{Want: source.DefaultMode, H264: true, Notice: NoNotice(t)})
	Must(t, err)
	return Start(t, video)
}

func TestH264PipeGivesEachFrameWhenTheNextBegins(t *testing.T) {
	const parameters = "keyint=4:slices=3"
	units := AccessUnits(t, "160x96", 8, parameters)
	bare := make([][]byte, len(units))
	for i, unit := range units {
		bare[i] = OnlyNALUs(unit, annexb.SPS, annexb.PPS, annexb.IDR, annexb.Slice)
	}
	forms := map[string]struct {
		parts [][]byte
		lead  int
	}{"delimited": {units, 6}, "bare": {bare, 6}, "MPEG-TS": {TransportUnits(t, "160x96", 8, parameters), TSPacketBytes}}
	t.Setenv("PATH", t.TempDir())
	for name, form := range forms {
		t.Run(name, func(t *testing.T) {
			pipe := fifo(t)
			r, w := watchH264(t, pipe), writer(t, pipe)
			for i, part := range form.parts {
				_, err := w.Write(part[:form.lead])
				Must(t, err)
				r.First(t, i)
				_, err = w.Write(part[form.lead:])
				Must(t, err)
			}
			Must(t, w.Close())
			Must(t, r.Wait(t))
			WantSlices(t, r.All(), units)
			if !slices.IsSortedFunc(r.All(), func(a, b *media.Frame) int { return a.Captured.Compare(b.Captured) }) || r.All()[0].Captured.IsZero() {
				t.Error("the frames are not dated in order")
			}
		})
	}
}

func TestOtherPipesStillGoThroughFFmpeg(t *testing.T) {
	const x264 = "-c:v libx264 -tune zerolatency "
	for _, form := range []string{
		"-c:v mpeg2video -f mpegts", "-c:v libx265 -x265-params log-level=none -f hevc", x264 + "-f nut", x264 + "-f avi", x264 + "-f matroska",
		x264 + "-pix_fmt yuv444p -f h264", x264 + "-flags +ildct -f mpegts",
	} {
		t.Run(form, func(t *testing.T) {
			t.Parallel()
			pipe := fifo(t)
			r := watchH264(t, pipe)
			pour(t, pipe, Shell(t, "ffmpeg -v error -f lavfi -i testsrc2=s=64x48 -frames 5 "+form+" -"))
			Must(t, r.Wait(t))
			if frames := r.All(); len(frames) != 5 || frames[0].Format != media.I420 {
				t.Errorf("got %d frames", len(frames))
			}
		})
	}
}

func TestH264IsDecodedFromAFileOrForACallerThatCannot(t *testing.T) {
	stream := bytes.Join(AccessUnits(t, "64x48", 3, ""), nil)
	frames := watchH264(t, Save(t, stream)).First(t, 5)
	if interval := frames[2].Captured.Sub(frames[1].Captured); frames[0].Format != media.I420 || interval < source.FrameInterval(10) {
		t.Errorf("a file of 10 fps gave format %v every %v", frames[0].Format, interval)
	}
	pipe := fifo(t)
	r := watch(t, pipe, Quick, NoNotice(t))
	pour(t, pipe, stream)
	if format := r.First(t, 3)[0].Format; format != media.I420 {
		t.Errorf("a pipe gave format %v", format)
	}
}
