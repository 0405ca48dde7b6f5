package cameraurl

import (
	"fmt"
	"strings"
	"testing"
)

func TestAddressesAreReadAsTheyWereMeant(t *testing.T) {
	for _, c := range []struct{ text, url, user, password, name string }{
		{"rtsp://cam/live", "rtsp://cam/live", "", "", "camera rtsp://cam"},
		{" RTSPS://me:pw@[::1]:322\r", "rtsps://[::1]:322", "me", "pw", "camera rtsps://[::1]:322"},
		{"rtsp://me@cam/a b", "rtsp://cam/a%20b", "me", "s&t u", "camera rtsp://cam"},
		{"rtsp://me:p@s:s#ü %@cam:554/a", "rtsp://cam:554/a", "me", "p@s:s#ü %", "camera rtsp://cam:554"},
		{"rtsp://m%40e:p%2Fw@cam/a", "rtsp://cam/a", "m@e", "p/w", "camera rtsp://cam"},
		{"rtsp://me:p/w?d@cam/a", "rtsp://cam/a", "me", "p/w?d", "camera rtsp://cam"},
		{"http://cam?user=me&pwd=p#w", "http://cam?user=me&pwd=p%23w", "", "", "camera http://cam"},
		{"http://cam:81/v?pwd={password}", "http://cam:81/v?pwd=s%26t%20u", "", "", "camera http://cam:81"},
		{"rtsp://cam:554/user=me&password=p@w", "rtsp://cam:554/user=me&password=p@w", "", "", "network camera"},
		{"https://cam/a#sha256=" + strings.Repeat("aB", 32), "https://cam/a", "", "", "camera https://cam"},
	} {
		a, err := Parse(c.text, "s&t u")
		if err != nil {
			t.Errorf("%s: %v", c.text, err)
			continue
		}
		password, _ := a.User.Password()
		if a.URL.String() != c.url || a.User.Username() != c.user || password != c.password || a.Name != c.name || (a.Pin != nil) != strings.Contains(c.text, PinMark) {
			t.Errorf("%s: got %+v", c.text, a)
		}
	}
}

func TestBadAddressesAreRefusedWithoutBeingQuoted(t *testing.T) {
	for _, text := range []string{
		"rtmp://me:hunter@cam/a", "rtsp://me:hunter", "rtsp://me:hunter@", "rtsp://me:hunter@cam:port/", "rtsp://me:p@hunter/x@cam/a",
		"rtsp://me:12/hunter@cam/a", "rtsp://me:p/hunter@cam/a@b", "http://cam/%zz?pwd=hunter", "http://cam/?pwd=hunter\x00",
		"http://cam/{password}hunter", "https://cam/#sha256=hunter", "http://hunter/#sha256=" + strings.Repeat("a", 64),
		"rtsp://cam/" + strings.Repeat("hunter", 400),
	} {
		if _, err := Parse(text, ""); err == nil || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%.50q: got %v", text, err)
		}
	}
}

func TestMistypedAddressesMayHoldSecrets(t *testing.T) {
	for name, want := range map[string]bool{
		"rtsp:/cam/token": true, "me:pw@cam/live": true, "cam/video?PWD=a": true, "srt://cam": true,
		"talk.y4m": false, "me@home/12:30.mkv": false, "./rtsp://a": false,
	} {
		if MayHoldSecret(name) != want {
			t.Errorf("%s: want %v", name, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("p@ss/w?rd", "/live")
	f.Add("12/a=b", "?a=b@c")
	f.Fuzz(func(t *testing.T, password, path string) {
		a, err := Parse(fmt.Sprintf("rtsp://me:%s@cam/%s", password, path), "")
		if err == nil && a.Name != "camera rtsp://cam" && a.Name != "network camera" && !strings.Contains(password, PinMark) {
			t.Fatalf("it is called %q", a.Name)
		}
	})
}
