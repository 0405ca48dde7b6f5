package playout

import (
	"bufio"
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

const self, guest, kitchen = 1, 2, 3

func openY4MFor(t *testing.T, o DisplayOptions) (Display, *testenv.Log[string]) {
	notices := new(testenv.Log[string])
	o.Notice = notices.Add
	s, err := OpenDisplay(o)
	check(t, err)
	t.Cleanup(func() { _ = s.Close() })
	s.Arrange([]Tile{{ID: self, Self: true}, {ID: guest}, {ID: kitchen}})
	return s, notices
}

// readY4M opens a pipe, calls start, and returns a function that reads the next frame of the given length.
func readY4M(t *testing.T, path string, length int, start func()) (*os.File, func() []byte) {
	pipe, err := os.Open(path)
	check(t, err)
	t.Cleanup(func() { _ = pipe.Close() })
	start()
	in := bufio.NewReader(pipe)
	_, err = in.ReadString('\n')
	check(t, err)
	return pipe, func() []byte {
		frame := make([]byte, len(frameHeader)+length)
		_, err := io.ReadFull(in, frame)
		check(t, err)
		if !bytes.HasPrefix(frame, frameHeader) {
			t.Fatal("a frame does not start with its mark")
		}
		return frame[len(frameHeader):]
	}
}

func TestFileGetsEachFrameOnceAtTheFirstSize(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.y4m")
	check(t, os.WriteFile(path, make([]byte, 1<<20), 0o600))
	s, _ := openY4MFor(t, DisplayOptions{Name: path})
	for i := range byte(20) {
		s.Show(self, testenv.FlatFrame(64, 36, 255, 128, 128))
		s.Show(guest, testenv.FlatFrame(65, 37, 100+i, 128, 128))
	}
	s.Show(guest, testenv.FlatFrame(200, 400, 200, 128, 128))
	check(t, s.Close())

	const length = 65*37 + 2*33*19
	raw := decode(t, path, "rawvideo")
	if len(raw) != 21*length {
		t.Fatalf("the file holds %v frames", float64(len(raw))/length)
	}
	for i := range 20 {
		if got := raw[i*length]; got != byte(100+i) {
			t.Errorf("frame %d has luma %d", i, got)
		}
	}
	if row := raw[20*length+18*65:]; row[2] != 16 || row[32] < 198 {
		t.Errorf("an upright picture has %d at the side and %d in the middle", row[2], row[32])
	}
}

func TestSeveralSendersMakeAGrid(t *testing.T) {
	path := namedPipe(t, "out.y4m")
	s, _ := openY4MFor(t, DisplayOptions{Name: path, Size: media.Size{Width: 128, Height: 72}})
	_, next := readY4M(t, path, 128*72*3/2, func() {
		s.Show(guest, testenv.FlatFrame(64, 36, 100, 128, 128))
		s.Show(kitchen, testenv.FlatFrame(256, 144, 200, 128, 128))
	})
	awaitHalves := func(left, right byte) {
		testenv.Eventually(t, "the layout", func() bool {
			s.Show(kitchen, testenv.FlatFrame(256, 144, 200, 128, 128))
			row := next()[36*128:]
			return row[32] == left && row[96] == right
		})
	}
	awaitHalves(100, 200)
	s.Arrange([]Tile{{ID: kitchen}})
	awaitHalves(200, 200)
}

func TestScreenShareTakesMostOfTheFrame(t *testing.T) {
	path := namedPipe(t, "out.y4m")
	s, _ := openY4MFor(t, DisplayOptions{Name: path, Size: media.Size{Width: 128, Height: 72}})
	tiles := []Tile{{ID: guest}, {ID: -guest, Screen: true, CameraOff: true}}
	s.Arrange(tiles)
	_, next := readY4M(t, path, 128*72*3/2, func() {
		s.Show(-guest, testenv.FlatFrame(256, 144, 200, 128, 128))
		s.Show(guest, testenv.FlatFrame(64, 36, 100, 128, 128))
	})
	near := func(a, b byte) bool { return max(a, b)-min(a, b) <= 2 }
	expect := func(when string, want ...byte) {
		row := next()[36*128:]
		if got := []byte{row[4], row[86], row[110]}; !slices.EqualFunc(got, want, near) {
			t.Errorf("%s the frame has %v across it, not %v", when, got, want)
		}
	}
	expect("before the sharing", 100, 100, 100)
	tiles[1].CameraOff = false
	s.Arrange(tiles)
	expect("during the sharing", 200, 200, 100)
	tiles[1].CameraOff = true
	s.Arrange(tiles)
	expect("after the sharing", 100, 100, 100)
}

func TestOutputGoesBlankWithTheLastSender(t *testing.T) {
	const length = 64 * 36 * 3 / 2
	black := string(testenv.FlatFrame(64, 36, 16, 128, 128).Data[:length])
	for what, tiles := range map[string][2][]Tile{
		"the camera is off": {{{ID: guest}}, {{ID: guest, CameraOff: true}}},
		"the guest is gone": {{{ID: guest}}, nil},
		"the share is over": {{{ID: guest, Screen: true}}, {{ID: guest, Screen: true, CameraOff: true}}},
	} {
		file, pipe := filepath.Join(t.TempDir(), "out.y4m"), namedPipe(t, "out.y4m")
		toFile, _ := openY4MFor(t, DisplayOptions{Name: file})
		toPipe, _ := openY4MFor(t, DisplayOptions{Name: pipe})
		_, next := readY4M(t, pipe, length, func() {
			for _, s := range []Display{toFile, toPipe} {
				s.Arrange(tiles[0])
				s.Show(guest, testenv.FlatFrame(64, 36, 200, 90, 240))
			}
		})
		for _, s := range []Display{toFile, toPipe} {
			s.Arrange(tiles[1])
			s.Show(guest, testenv.FlatFrame(64, 36, 200, 90, 240)) // which was on its way
		}
		check(t, toFile.Close())
		if raw := decode(t, file, "rawvideo"); string(raw[length:]) != black {
			t.Fatalf("when %s, the file does not end in one black frame", what)
		}
		if next(); string(next()) != black {
			t.Errorf("when %s, the pipe's frame is not black", what)
		}
	}
}

func TestSlowPipeSkipsToTheNewestAndMayClose(t *testing.T) {
	path := namedPipe(t, "out.y4m")
	s, notices := openY4MFor(t, DisplayOptions{Name: path})
	pipe, next := readY4M(t, path, 1280*720*3/2, func() {
		for i := range byte(30) {
			s.Show(guest, testenv.FlatFrame(1280, 720, i, 128, 128))
		}
	})
	time.Sleep(2 * maxPipeBacklog)
	for stale := 0; next()[0] != 29; stale++ {
		if stale == 2 {
			t.Fatal("more than two old pictures came before the newest")
		}
	}
	check(t, pipe.Close())
	s.Show(guest, testenv.FlatFrame(1280, 720, 0, 128, 128))
	awaitNotice(t, notices, 1, "has closed it")
	s.Show(guest, testenv.FlatFrame(1280, 720, 0, 128, 128))
	check(t, s.Close())
}

func TestCloseWaitsForNoReader(t *testing.T) {
	absent, _ := openY4MFor(t, DisplayOptions{Name: namedPipe(t, "out.y4m")})
	absent.Show(guest, testenv.FlatFrame(64, 36, 0, 128, 128))
	check(t, absent.Close())

	path := namedPipe(t, "out.y4m")
	stuck, notices := openY4MFor(t, DisplayOptions{Name: path})
	readY4M(t, path, 0, func() { stuck.Show(guest, testenv.FlatFrame(1280, 720, 0, 128, 128)) })
	stuck.Show(guest, testenv.FlatFrame(1280, 720, 0, 128, 128))
	check(t, stuck.Close())
	if len(notices.All()) > 0 {
		t.Errorf("hanging up gave the notices %q", notices.All())
	}
}

func TestStandardOutputMayClose(t *testing.T) {
	if inChild() != "" {
		s, notices := openY4MFor(t, DisplayOptions{Name: "-"})
		testenv.Eventually(t, "the pipe to close", func() bool {
			s.Show(guest, testenv.FlatFrame(64, 36, 0, 128, 128))
			return len(notices.All()) > 0
		})
		check(t, s.Close())
		os.Exit(0) // the test's own report would hit the closed pipe
	}
	cmd := child(t, "yes")
	pipe, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	if header, _ := bufio.NewReader(pipe).ReadString('\n'); !strings.HasPrefix(header, "YUV4MPEG2 W64 H36 F30:1 ") {
		t.Errorf("the header is %q", header)
	}
	check(t, pipe.Close())
	check(t, cmd.Wait())
}

func TestUnusedOutputChangesNothing(t *testing.T) {
	dir := t.TempDir()
	old, fresh := filepath.Join(dir, "old.y4m"), filepath.Join(dir, "fresh.y4m")
	check(t, os.WriteFile(old, []byte("earlier"), 0o600))
	for _, path := range []string{old, fresh} {
		s, _ := openY4MFor(t, DisplayOptions{Name: path})
		check(t, s.Close())
	}
	if kept, _ := os.ReadFile(old); string(kept) != "earlier" {
		t.Errorf("the earlier file now holds %q", kept)
	}
	if _, err := os.Stat(fresh); err == nil {
		t.Error("an empty file was left")
	}
	for _, path := range []string{dir, filepath.Join(dir, "missing", "out.y4m"), filepath.Join(dir, "out.MP4"), filepath.Join(dir, "out.wav")} {
		if _, err := OpenDisplay(DisplayOptions{Name: path}); err == nil || !strings.Contains(err.Error(), path) {
			t.Errorf("opening %s gave %v", path, err)
		}
	}
}
