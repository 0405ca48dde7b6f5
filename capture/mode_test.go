package capture

import (
	"testing"

	"github.com/confer-rtc/confer/internal/media"
)

func listed(code string, width, height int, fps float64) offer {
	return offer{Mode{media.Size{Width: width, Height: height}, fps}, fourCC(code)}
}

func TestModeChoice(t *testing.T) {
	o := listed
	// The last offer of each is the best.
	for name, offers := range map[string][]offer{
		"USB 2":              {o("YUYV", 1280, 720, 10), o("YUYV", 640, 480, 30), o("MJPG", 1920, 1080, 30), o("MJPG", 1280, 720, 30)},
		"USB 3":              {o("MJPG", 1280, 720, 30), o("YUYV", 1280, 720, 60), o("YUYV", 1280, 720, 29.97)},
		"rate before size":   {o("YUYV", 1280, 720, 10), o("YUYV", 640, 480, 30)},
		"only large sizes":   {o("NV12", 3840, 2160, 30), o("NV12", 1920, 1080, 30)},
		"quick but too tiny": {o("YUYV", 160, 120, 30), o("YUYV", 640, 480, 15)},
	} {
		want := offers[len(offers)-1]
		if rankOffers(offers, usualMode); offers[0] != want {
			t.Errorf("%s: chose %v, want %v", name, offers[0], want)
		}
	}
}

func TestInfraredNames(t *testing.T) {
	for name, want := range map[string]bool{"Integrated IR Camera: Integrate": true, "Infrared sensor": true, "Wireless Mirror Cam": false} {
		if infraredName.MatchString(name) != want {
			t.Errorf("%q: want %v", name, want)
		}
	}
}

func TestFormatChoice(t *testing.T) {
	coded, preferred := VideoOptions{Want: usualMode, H264: true}, VideoOptions{Want: usualMode, H264: true, PreferH264: true}
	// The last offer of each is the best.
	for name, c := range map[string]struct {
		options VideoOptions
		offers  []offer
	}{
		"equal modes":         {coded, []offer{listed("H264", 1280, 720, 30), listed("MJPG", 1280, 720, 30)}},
		"only H.264 reaches":  {coded, []offer{listed("YUYV", 1280, 720, 10), listed("MJPG", 640, 480, 30), listed("H264", 1280, 720, 29.97)}},
		"none reaches":        {coded, []offer{listed("H264", 960, 540, 30), listed("YUYV", 640, 480, 30)}},
		"only H.264":          {coded, []offer{listed("H264", 640, 480, 15), listed("H264", 1920, 1080, 30)}},
		"H.264 is preferred":  {preferred, []offer{listed("YU12", 1280, 720, 30), listed("H264", 640, 480, 30), listed("H264", 1280, 720, 30)}},
		"there is no decoder": {VideoOptions{Want: usualMode}, []offer{listed("H264", 1280, 720, 30), listed("YUYV", 640, 480, 10)}},
		"colour before grey":  {coded, []offer{listed("GREY", 1280, 720, 30), listed("UYVY", 640, 480, 15)}},
	} {
		want := c.offers[len(c.offers)-1]
		if got := chooseOffers(c.offers, c.options)[0]; got != want {
			t.Errorf("%s: chose %v, want %v", name, got, want)
		}
	}
}
