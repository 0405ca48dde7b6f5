package capture

import (
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func watch(t *testing.T, name string, want Mode, notice func(string)) *Running[*media.Frame] {
	t.Helper()
	video, err := VideoOptions{Want: want, Notice: notice}.Open(name)
	Must(t, err)
	return Start(t, video)
}

func listen(t *testing.T, name string, notice func(string)) *Running[media.AudioBlock] {
	t.Helper()
	audio, err := AudioOptions{Notice: notice}.Open(name)
	Must(t, err)
	return Start(t, audio)
}

func TestTestSignalsOpenByName(t *testing.T) {
	if f := watch(t, "pattern", Mode{}, NoNotice(t)).First(t, 1)[0]; f.Size != source.DefaultMode.Size {
		t.Errorf("the pattern is %v", f.Size)
	}
	Hears(t, listen(t, "tone", NoNotice(t)), 440)
}

func TestBadVideoNamesAreRefused(t *testing.T) {
	for name, words := range map[string]string{
		"missing.y4m": "there is no file", t.TempDir(): "is a directory", "/dev/null": "confer devices", "/dev/video999": "no camera at",
	} {
		_, err := VideoOptions{Want: Quick, Notice: NoNotice(t)}.Open(name)
		WantError(t, err, name, words)
	}
	_, err := VideoOptions{Want: Mode{Size: media.Size{Width: 5000, Height: 10}}, Notice: NoNotice(t)}.Open("pattern")
	WantError(t, err, "past the limit")
}

func TestAnAddressIsNeverQuotedAsAFile(t *testing.T) {
	_, video := VideoOptions{Want: Quick, Notice: NoNotice(t)}.Open("rtsp:/me:hunter@camera/live")
	_, audio := AudioOptions{Notice: NoNotice(t)}.Open("rtsp://me:hunter@camera/live")
	for _, err := range []error{video, audio} {
		if WantError(t, err, "only --video takes an address"); strings.Contains(err.Error(), "hunter") {
			t.Error(err)
		}
	}
}
