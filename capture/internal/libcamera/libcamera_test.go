package libcamera

import (
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/capture/internal/driver"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

const camList = `[0:01:02.345] [77]  INFO Camera camera_manager.cpp:327 libcamera v0.4.0
Available cameras:
1: 'Webcam (HD)' (\_SB_.PCI0.XHCI.RHUB.HS08-8:1.0-046d:0825)
2: Internal front camera (\_SB_.PC00.LNK1)
3: (platform/vimc.0 Sensor B)
`

func TestCamsList(t *testing.T) {
	var l List
	l.parseList(camList)
	want := []driver.Camera{
		{Name: "libcamera:0", Title: "Webcam (HD)", USB: true},
		{Name: "libcamera:1", Title: "Internal front camera"},
		{Name: "libcamera:2", Title: "platform/vimc.0 Sensor B"},
	}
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
		s := parser{output: camReport("2x2-"+format, c.lengths), pending: []byte(c.pixels[:3])}
		if early, err := s.nextFrame(); early != nil || err != nil {
			t.Fatalf("%s: a part of a frame gave %v, %v", format, early, err)
		}
		s.pending = []byte(c.pixels)
		raw, err := s.nextFrame()
		Must(t, err)
		f, err := new(yuv.Converter).Convert(raw)
		Must(t, err)
		WantColour(t, f, 3, Green, 3)
	}
	for words, output := range map[string][]byte{
		"SRGGB10 cannot be converted": camReport("2x2-SRGGB10/RAW", "8"),
		"past the limit":              camReport("9000x2-NV12", "8"),
		"more bytes":                  camReport("2x2-NV12", "999999999"),
		"has not said":                camReport("", "8"),
	} {
		_, err := (&parser{output: output}).nextFrame()
		WantError(t, err, words)
	}
}

func FuzzLibcamera(f *testing.F) {
	f.Add(camReport("2x2-YUV420/sYCC", "8/2/2"), make([]byte, 30))
	f.Add(camReport("3x1-RGB888", "12"), make([]byte, 30))
	f.Add(camReport("3x3-NV12/a/b/Rec709/Limited", "12/8"), make([]byte, 30))
	f.Add([]byte(RpicamList+camList), []byte{})
	f.Fuzz(func(t *testing.T, output, pixels []byte) {
		new(List).parseList(string(output))
		s := parser{output: slices.Clone(output), pending: slices.Clone(pixels)}
		for raw, _ := s.nextFrame(); raw != nil; raw, _ = s.nextFrame() {
			Must(t, raw.Check())
			if f, err := new(yuv.Converter).Convert(raw); err == nil {
				f.Release()
			}
		}
	})
}
