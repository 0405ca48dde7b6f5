package camera

import (
	"bytes"
	"os"
	"slices"
	"testing"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func watch(t *testing.T, name string, want source.Mode, notice func(string)) *Running[*media.Frame] {
	t.Helper()
	video, err := Open(name, source.VideoOptions{Want: want, Notice: notice})
	Must(t, err)
	return Start(t, video)
}

func TestRpicamGivesUnpaddedFullRange(t *testing.T) {
	const pixels = 128 * 76
	green := slices.Concat(bytes.Repeat([]byte{130}, pixels), bytes.Repeat([]byte{72}, pixels/4), bytes.Repeat([]byte{57}, pixels/4))
	t.Setenv("GREEN", Save(t, green))
	arguments := FakeRpicam(t, `while cat "$GREEN"; do echo '#1 (30.00 fps)' >&2; sleep 0.02; done`)
	r := watch(t, "libcamera:1", source.Mode{Size: Quick.Size, FPS: 12.5}, NoNotice(t))
	frames := r.First(t, 3)
	r.Stop()
	for _, raw := range frames {
		f, err := new(yuv.Converter).Convert(raw)
		Must(t, err)
		WantColour(t, f, 3, Green, 3)
	}
	got, err := os.ReadFile(arguments)
	Must(t, err)
	if want := "--camera 1 --nopreview --timeout 0 --codec yuv420 --width 128 --height 76 --framerate 12.5 --flush --output -\n"; string(got) != want {
		t.Errorf("it was run with %q", got)
	}
}

func TestLibcameraFailuresSayWhy(t *testing.T) {
	FakeRpicam(t, "echo 'ERROR: *** failed to configure streams ***' >&2; exit 255")
	WantError(t, watch(t, "libcamera", Quick, NoNotice(t)).Wait(t), "failed to configure streams", "rpicam-vid")
	for _, name := range []string{"libcamera:2", "libcamera:99999999999999999999"} {
		_, err := Open(name, source.VideoOptions{Want: Quick, Notice: NoNotice(t)})
		WantError(t, err, "finds no camera", "confer devices")
	}
	t.Setenv("PATH", t.TempDir())
	_, err := Open("libcamera", source.VideoOptions{Want: Quick, Notice: NoNotice(t)})
	WantError(t, err, "install rpicam-apps", "libcamera-tools")
}
