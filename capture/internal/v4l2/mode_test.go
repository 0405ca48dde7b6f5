package v4l2

import (
	"testing"

	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
)

func listed(code string, width, height int, fps float64) deviceMode {
	return deviceMode{source.Mode{Size: media.Size{Width: width, Height: height}, FPS: fps}, fourCC(code)}
}

func TestModeChoice(t *testing.T) {
	o := listed
	// The last offer of each is the best.
	for name, modes := range map[string][]deviceMode{
		"USB 2":              {o("YUYV", 1280, 720, 10), o("YUYV", 640, 480, 30), o("MJPG", 1920, 1080, 30), o("MJPG", 1280, 720, 30)},
		"USB 3":              {o("MJPG", 1280, 720, 30), o("YUYV", 1280, 720, 60), o("YUYV", 1280, 720, 29.97)},
		"rate before size":   {o("YUYV", 1280, 720, 10), o("YUYV", 640, 480, 30)},
		"only large sizes":   {o("NV12", 3840, 2160, 30), o("NV12", 1920, 1080, 30)},
		"quick but too tiny": {o("YUYV", 160, 120, 30), o("YUYV", 640, 480, 15)},
	} {
		want := modes[len(modes)-1]
		if rankModes(modes, source.DefaultMode); modes[0] != want {
			t.Errorf("%s: chose %v, want %v", name, modes[0], want)
		}
	}
}

func TestFormatChoice(t *testing.T) {
	coded, preferred := source.VideoOptions{Want: source.DefaultMode, H264: true}, source.VideoOptions{Want: source.DefaultMode, H264: true, PreferH264: true}
	// The last offer of each is the best.
	for name, c := range map[string]struct {
		options source.VideoOptions
		modes   []deviceMode
	}{
		"equal modes":         {coded, []deviceMode{listed("H264", 1280, 720, 30), listed("MJPG", 1280, 720, 30)}},
		"only H.264 reaches":  {coded, []deviceMode{listed("YUYV", 1280, 720, 10), listed("MJPG", 640, 480, 30), listed("H264", 1280, 720, 29.97)}},
		"none reaches":        {coded, []deviceMode{listed("H264", 960, 540, 30), listed("YUYV", 640, 480, 30)}},
		"only H.264":          {coded, []deviceMode{listed("H264", 640, 480, 15), listed("H264", 1920, 1080, 30)}},
		"H.264 is preferred":  {preferred, []deviceMode{listed("YU12", 1280, 720, 30), listed("H264", 640, 480, 30), listed("H264", 1280, 720, 30)}},
		"there is no decoder": {source.VideoOptions{Want: source.DefaultMode}, []deviceMode{listed("H264", 1280, 720, 30), listed("YUYV", 640, 480, 10)}},
		"colour before grey":  {coded, []deviceMode{listed("GREY", 1280, 720, 30), listed("UYVY", 640, 480, 15)}},
	} {
		want := c.modes[len(c.modes)-1]
		if got := chooseModes(c.modes, c.options)[0]; got != want {
			t.Errorf("%s: chose %v, want %v", name, got, want)
		}
	}
}
