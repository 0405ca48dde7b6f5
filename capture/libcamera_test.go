package capture

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/media/yuv"
)

const piList = `Available cameras
-----------------
0 : imx708 [4608x2592 10-bit RGGB] (/base/axi/pcie@120000/rp1/i2c@88000/imx708@1a)
    Modes: 'SRGGB10_CSI2P' : 1536x864 [120.13 fps - (768, 432)/3072x1728 crop]

1 : ov5647 [2592x1944] (/base/soc/i2c0mux/i2c@1/ov5647@36)
`

// standInForRpicam puts a script in the place of rpicam-vid, which runs only on a Raspberry Pi.
// It returns the file to which that writes its arguments.
func standInForRpicam(t *testing.T, body string) string {
	dir := t.TempDir()
	script := "#!/bin/sh\nPATH='" + os.Getenv("PATH") + "'\nif [ $1 = --list-cameras ]; then cat <<'END'\n" + piList + "END\nexit; fi\n" +
		"echo \"$@\" >'" + dir + "/arguments'\n" + body
	must(t, os.WriteFile(dir+"/rpicam-vid", []byte(script), 0o700))
	t.Setenv("PATH", dir)
	return dir + "/arguments"
}

func TestRpicamGivesUnpaddedFullRange(t *testing.T) {
	const pixels = 128 * 76
	green := slices.Concat(bytes.Repeat([]byte{130}, pixels), bytes.Repeat([]byte{72}, pixels/4), bytes.Repeat([]byte{57}, pixels/4))
	t.Setenv("GREEN", save(t, green))
	arguments := standInForRpicam(t, `while cat "$GREEN"; do echo '#1 (30.00 fps)' >&2; sleep 0.02; done`)
	r := watch(t, "libcamera:1", Mode{quick.Size, 12.5}, noNotice(t))
	frames := r.First(t, 3)
	r.stop()
	for _, raw := range frames {
		f, err := new(yuv.Converter).Picture(raw)
		must(t, err)
		wantColour(t, f, 3, shownGreen, 3)
	}
	got, err := os.ReadFile(arguments)
	must(t, err)
	if want := "--camera 1 --nopreview --timeout 0 --codec yuv420 --width 128 --height 76 --framerate 12.5 --flush --output -\n"; string(got) != want {
		t.Errorf("it was run with %q", got)
	}
}

func TestLibcameraFailuresSayWhy(t *testing.T) {
	standInForRpicam(t, "echo 'ERROR: *** failed to configure streams ***' >&2; exit 255")
	wantError(t, watch(t, "libcamera", quick, noNotice(t)).wait(t), "failed to configure streams", "rpicam-vid")
	for _, name := range []string{"libcamera:2", "libcamera:99999999999999999999"} {
		_, err := OpenVideo(name, quick, noNotice(t))
		wantError(t, err, "finds no camera", "confer devices")
	}
	t.Setenv("PATH", t.TempDir())
	_, err := OpenVideo("libcamera", quick, noNotice(t))
	wantError(t, err, "install rpicam-apps", "libcamera-tools")
}

const camList = `[0:01:02.345] [77]  INFO Camera camera_manager.cpp:327 libcamera v0.4.0
Available cameras:
1: 'Webcam (HD)' (\_SB_.PCI0.XHCI.RHUB.HS08-8:1.0-046d:0825)
2: Internal front camera (\_SB_.PC00.LNK1)
3: (platform/vimc.0 Sensor B)
`

func TestCamsList(t *testing.T) {
	var l libcameraList
	l.read(camList)
	want := []candidate{{"libcamera:0", "Webcam (HD)", false, true}, {"libcamera:1", "Internal front camera", false, false}, {"libcamera:2", "platform/vimc.0 Sensor B", false, false}}
	if !slices.Equal(l.cameras, want) || !slices.Equal(l.numbers, []string{"1", "2", "3"}) {
		t.Errorf("got %v, numbered %v", l.cameras, l.numbers)
	}
}

func camReport(format, lengths string) []byte {
	return []byte("[0:01:02.345] [77]  INFO Camera camera.cpp:1215 configuring streams: (0) " + format +
		"\ncam0: Capture until user interrupts by SIGINT\n62.500000 (0.00 fps) cam0-stream0 seq: 000000 bytesused: " + lengths + "\n")
}

func TestCamsFormats(t *testing.T) {
	// Each picture is 2x2, with padding.
	for format, c := range map[string]struct{ lengths, pixels string }{
		"YUV420":                       {"8/2/2", "\x7F\x7F..\x7F\x7F..\x4F.\x41."},
		"YUV420/sYCC":                  {"8/3/3", "\x82\x82..\x82\x82..\x48..\x39.."},
		"NV12/Rec709":                  {"6/4", "\x92\x92.\x92\x92.\x46\x3C.."},
		"NV12/Rec709/sRGB/Rec709/Full": {"4/2", "\x98\x98\x98\x98\x3E\x33"},
		"ABGR8888/Unset":               {"18", strings.Repeat("\x1E\xC8\x1E.\x1E\xC8\x1E..", 2)},
	} {
		s := libcameraStream{said: camReport("2x2-"+format, c.lengths), pending: []byte(c.pixels[:3])}
		if early, err := s.take(); early != nil || err != nil {
			t.Fatalf("%s: a part of a frame gave %v, %v", format, early, err)
		}
		s.pending = []byte(c.pixels)
		raw, err := s.take()
		must(t, err)
		f, err := new(yuv.Converter).Picture(raw)
		must(t, err)
		wantColour(t, f, 3, shownGreen, 3)
	}
	for words, said := range map[string][]byte{
		"SRGGB10 cannot be converted": camReport("2x2-SRGGB10/RAW", "8"),
		"past the limit":              camReport("9000x2-NV12", "8"),
		"more bytes":                  camReport("2x2-NV12", "999999999"),
		"has not said":                camReport("", "8"),
	} {
		_, err := (&libcameraStream{said: said}).take()
		wantError(t, err, words)
	}
}

func FuzzLibcamera(f *testing.F) {
	f.Add(camReport("2x2-YUV420/sYCC", "8/2/2"), make([]byte, 30))
	f.Add(camReport("3x1-RGB888", "12"), make([]byte, 30))
	f.Add(camReport("3x3-NV12/a/b/Rec709/Limited", "12/8"), make([]byte, 30))
	f.Add([]byte(piList+camList), []byte{})
	f.Fuzz(func(t *testing.T, said, pixels []byte) {
		new(libcameraList).read(string(said))
		s := libcameraStream{said: slices.Clone(said), pending: slices.Clone(pixels)}
		for raw, _ := s.take(); raw != nil; raw, _ = s.take() {
			must(t, raw.Check())
			if f, err := new(yuv.Converter).Picture(raw); err == nil {
				f.Release()
			}
		}
	})
}
