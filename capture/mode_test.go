package capture

import (
	"testing"

	"github.com/confer-rtc/confer/internal/media"
)

func TestModeChoice(t *testing.T) {
	o := func(code string, width, height int, fps float64) offer {
		return offer{Mode{media.Size{Width: width, Height: height}, fps}, fourCC(code)}
	}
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
