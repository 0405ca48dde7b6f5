package capture

import (
	"bytes"
	"io"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

func watchH264(t *testing.T, name string) *running[*media.Frame] {
	t.Helper()
	video, err := VideoOptions{H264: true, Notice: noNotice(t)}.Open(name)
	must(t, err)
	return start(t, video)
}

// transportUnits is x264Line as MPEG-TS with sound, cut before each picture but the first.
func transportUnits(t testing.TB, size string, frames int, parameters string) (units [][]byte) {
	line := x264Line(size, frames, parameters) + " -f mpegts - | ffmpeg -v error -f lavfi -i sine -i - -map 0 -map 1 -c:v copy -shortest -f mpegts -"
	units = [][]byte{nil}
	for packet := range slices.Chunk(shell(t, line), tsPacket) {
		if bytes.Contains(packet, []byte(delimiter)) {
			units = append(units, nil)
		}
		units[len(units)-1] = append(units[len(units)-1], packet...)
	}
	return slices.Insert(units[2:], 0, slices.Concat(units[0], units[1]))
}

func wantSlices(t *testing.T, frames []*media.Frame, units [][]byte) {
	t.Helper()
	checkH264(t, frames)
	if !slices.EqualFunc(frames, units, func(f *media.Frame, unit []byte) bool { return bytes.Equal(slicesOf(f.Data), slicesOf(unit)) }) {
		t.Fatalf("got %d frames that are not the %d that were coded", len(frames), len(units))
	}
}

// readAllH264 returns the frames of a stream, and why they ended.
func readAllH264(source io.Reader) (frames []*media.Frame, err error) {
	r, err := readH264(source, &h264Framer{notice: func(string) {}})
	for err == nil {
		var f *media.Frame
		if f, _, err = r.next(); err == nil {
			frames = append(frames, f)
		}
	}
	return frames, err
}

func TestH264PipeGivesEachFrameWhenTheNextBegins(t *testing.T) {
	const parameters = "keyint=4:slices=3"
	units := accessUnits(t, "160x96", 8, parameters)
	bare := make([][]byte, len(units))
	for i, unit := range units {
		bare[i] = only(unit, annexb.SPS, annexb.PPS, annexb.IDR, annexb.Slice)
	}
	forms := map[string]struct {
		parts [][]byte
		lead  int
	}{"delimited": {units, 6}, "bare": {bare, 6}, "MPEG-TS": {transportUnits(t, "160x96", 8, parameters), tsPacket}}
	t.Setenv("PATH", t.TempDir())
	for name, form := range forms {
		t.Run(name, func(t *testing.T) {
			pipe := fifo(t)
			r, w := watchH264(t, pipe), writer(t, pipe)
			for i, part := range form.parts {
				_, err := w.Write(part[:form.lead])
				must(t, err)
				r.First(t, i)
				_, err = w.Write(part[form.lead:])
				must(t, err)
			}
			must(t, w.Close())
			must(t, r.wait(t))
			wantSlices(t, r.All(), units)
			if !slices.IsSortedFunc(r.All(), func(a, b *media.Frame) int { return a.Captured.Compare(b.Captured) }) || r.All()[0].Captured.IsZero() {
				t.Error("the frames are not dated in order")
			}
		})
	}
}

func TestH264PipeIsJoinedAnywhereAndReadInAnyPieces(t *testing.T) {
	const parameters = "keyint=6:slices=2"
	units := accessUnits(t, "64x48", 9, parameters)
	for _, parts := range [][][]byte{units, transportUnits(t, "64x48", 9, parameters)} {
		stream := bytes.Join(parts, nil)
		for cut := len(parts[0]) / 2; cut < len(bytes.Join(parts[:4], nil)); cut += 101 {
			frames, err := readAllH264(iotest.OneByteReader(bytes.NewReader(stream[cut:])))
			if err != io.EOF {
				t.Fatalf("from byte %d: %v", cut, err)
			}
			wantSlices(t, frames, units[6:])
		}
	}
}

func TestAGapInMPEGTSWithholdsFramesUntilAKeyframe(t *testing.T) {
	units, parts := accessUnits(t, "160x96", 8, "keyint=4"), transportUnits(t, "160x96", 8, "keyint=4")
	parts[2] = slices.Delete(parts[2], tsPacket, 2*tsPacket)
	parts[5] = slices.Concat([]byte("stray bytes"), parts[5])
	frames, err := readAllH264(bytes.NewReader(bytes.Join(parts, nil)))
	if err != io.EOF {
		t.Fatal(err)
	}
	wantSlices(t, frames, slices.Concat(units[:2], units[4:]))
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
			pour(t, pipe, shell(t, "ffmpeg -v error -f lavfi -i testsrc2=s=64x48 -frames 5 "+form+" -"))
			must(t, r.wait(t))
			if frames := r.All(); len(frames) != 5 || frames[0].Format != media.I420 {
				t.Errorf("got %d frames", len(frames))
			}
		})
	}
}

func TestH264IsDecodedFromAFileOrForACallerThatCannot(t *testing.T) {
	stream := bytes.Join(accessUnits(t, "64x48", 3, ""), nil)
	frames := watchH264(t, save(t, stream)).First(t, 5)
	if interval := frames[2].Captured.Sub(frames[1].Captured); frames[0].Format != media.I420 || interval < frameTime(10) {
		t.Errorf("a file of 10 fps gave format %v every %v", frames[0].Format, interval)
	}
	pipe := fifo(t)
	r := watch(t, pipe, quick, noNotice(t))
	pour(t, pipe, stream)
	if format := r.First(t, 3)[0].Format; format != media.I420 {
		t.Errorf("a pipe gave format %v", format)
	}
}

// repeater gives its bytes over and over.
type repeater struct {
	data []byte
	at   int
}

func (e *repeater) Read(p []byte) (int, error) {
	n := copy(p, e.data[e.at:])
	e.at = (e.at + n) % len(e.data)
	return n, nil
}

func TestH264PipeIsBounded(t *testing.T) {
	stream := bytes.Join(accessUnits(t, "64x48", 3, ""), nil)
	r, err := readH264(&repeater{data: bytes.Repeat(stream, 50)}, &h264Framer{notice: noNotice(t)})
	must(t, err)
	for range 3000 {
		f, _, err := r.next()
		must(t, err)
		f.Release()
	}
	if held := cap(r.(*h264Reader).data); held > 4*readBytes {
		t.Errorf("a fast writer has made it hold %d bytes", held)
	}
	noise := &repeater{data: bytes.Repeat([]byte{0x55}, readBytes)}
	_, err = readAllH264(io.MultiReader(bytes.NewReader(stream), noise))
	wantError(t, err, "8 MiB")
	for _, source := range []io.Reader{noise, &repeater{data: bytes.Repeat([]byte{tsSync}, readBytes)}} {
		if _, err := readAllH264(source); err != errForeign {
			t.Errorf("got %v", err)
		}
	}
}

func FuzzH264Pipe(f *testing.F) {
	f.Add(bytes.Join(accessUnits(f, "16x16", 4, "keyint=2:qp=51"), nil))
	f.Add(shell(f, x264Line("16x16", 3, "qp=51")+" -f mpegts -"))
	f.Add(bytes.Repeat(muxPES(accessUnits(f, "16x16", 1, "qp=51")[0], 100), 2))
	f.Fuzz(func(t *testing.T, data []byte) {
		frames, _ := readAllH264(iotest.HalfReader(bytes.NewReader(data)))
		checkH264(t, frames)
	})
}
