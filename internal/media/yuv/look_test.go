package yuv

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"image"
	"image/jpeg"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/media"
)

// shown converts raw, and checks what holds for every picture.
func shown(t *testing.T, c *Converter, raw *media.Frame) *media.Frame {
	t.Helper()
	size, captured := c.Size(raw), raw.Captured
	got, err := c.Convert(raw)
	if err != nil {
		t.Fatal(err)
	}
	if got.Size != size || got.Look != (media.Look{}) || !got.Captured.Equal(captured) {
		t.Fatalf("got %v with %+v at %v, where %v was foreseen", got.Size, got.Look, got.Captured, size)
	}
	return got
}

func near(t *testing.T, name string, got, want []byte, by int) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: %d bytes, want %d", name, len(got), len(want))
	}
	for i := range want {
		if d := int(got[i]) - int(want[i]); max(d, -d) > by {
			t.Fatalf("%s: byte %d is %d, want %d", name, i, got[i], want[i])
		}
	}
}

func TestEveryMatrixAndRangeGivesBT601(t *testing.T) {
	const bands = "-vf format=gbrp,geq=r=30+225*gte(X\\,32):g=200*lt(Y\\,20):b=30+225*between(X\\,16\\,47),"
	const to420 = ":flags=neighbor+accurate_rnd+full_chroma_inp,format=yuv420p -f rawvideo"
	want := gradient(t, bands+"scale=out_color_matrix=bt601"+to420)
	var c Converter
	for matrix, name := range []string{"bt601", "bt709", "bt2020", "smpte240m"} {
		for _, levels := range []string{"tv", "pc"} {
			raw := frame(media.I420, 0, gradient(t, bands+"scale=out_color_matrix="+name+":out_range="+levels+to420))
			raw.Look = media.Look{Matrix: media.Matrix(matrix), FullRange: levels == "pc"}
			near(t, name+" "+levels, shown(t, &c, raw).Data, want, 1)
		}
	}
	for format, name := range map[media.Format]string{media.RGB: "rgb24", media.BGR: "bgr24", media.RGBX: "rgb0", media.BGRX: "bgr0"} {
		raw := frame(format, 0, gradient(t, bands+"format="+name+" -f rawvideo"))
		narrow := frame(format, 0, raw.Data)
		for i, value := range raw.Data {
			narrow.Data[i] = byte(16.5 + float64(value)*219/255)
		}
		raw.FullRange = true
		near(t, name, shown(t, &c, raw).Data, want, 2)
		near(t, "limited "+name, shown(t, &c, narrow).Data, want, 2)
	}
	grey := frame(media.Grey, 0, []byte{0, 255})
	grey.Size, grey.FullRange = media.Size{Width: 2, Height: 1}, true
	near(t, "grey", shown(t, &c, grey).Data, []byte{16, 235, 128, 128}, 0)
}

// drawn is a picture whose lines are the words, with a block of 2x2 pixels for each letter.
func drawn(words string) *media.Frame {
	lines := strings.Fields(words)
	f := flat(2*len(lines[0]), 2*len(lines), 0)
	y, u, v := f.Planes()
	for i := range y {
		y[i] = lines[i/f.Width/2][i%f.Width/2]
	}
	copy(u, strings.Join(lines, ""))
	copy(v, strings.ToUpper(string(u)))
	return f
}

func TestOrientations(t *testing.T) {
	// As it is, flipped horizontally, vertically, and both.
	for degrees, wants := range map[int][4]string{
		0:   {"abc def", "cba fed", "def abc", "fed cba"},
		90:  {"da eb fc", "ad be cf", "fc eb da", "cf be ad"},
		180: {"fed cba", "def abc", "cba fed", "abc def"},
		270: {"cf be ad", "fc eb da", "ad be cf", "da eb fc"},
	} {
		for flips, want := range wants {
			c := Converter{Orientation: media.Orientation{Rotate: degrees, FlipHorizontal: flips&1 != 0, FlipVertical: flips&2 != 0}}
			near(t, fmt.Sprintf("%+v", c.Orientation), shown(t, &c, drawn("abc def")).Data, drawn(want).Data, 0)
		}
	}
}

func withEXIF(frame []byte, order binary.AppendByteOrder, orientation uint16) []byte {
	tiff := []byte("MM")
	if order == binary.LittleEndian {
		tiff = []byte("II")
	}
	tiff = order.AppendUint16(order.AppendUint32(order.AppendUint16(tiff, 42), 8), 1)
	tiff = order.AppendUint32(order.AppendUint16(order.AppendUint16(tiff, 0x0112), 3), 1)
	tiff = append(order.AppendUint16(tiff, orientation), 0, 0, 0, 0, 0, 0)
	return slices.Concat(frame[:2], []byte{0xFF, 0xE1, 0, byte(8 + len(tiff))}, []byte("Exif\x00\x00"), tiff, frame[2:])
}

func TestAJPEGIsShownAsItsHeaderSays(t *testing.T) {
	stored, encoded := drawn("!Aa 1Qq"), new(bytes.Buffer)
	if err := jpeg.Encode(encoded, &image.Gray{Pix: stored.Data, Stride: 6, Rect: image.Rect(0, 0, 6, 4)}, &jpeg.Options{Quality: 100}); err != nil {
		t.Fatal(err)
	}
	var c Converter
	for i, words := range []string{"!Aa 1Qq", "aA! qQ1", "qQ1 aA!", "1Qq !Aa", "!1 AQ aq", "1! QA qa", "qa QA 1!", "aq AQ !1", "!Aa 1Qq"} {
		order := []binary.AppendByteOrder{binary.BigEndian, binary.LittleEndian}[i%2]
		want := drawn(words)
		want.FullRange = true
		got := shown(t, &c, frame(media.MJPEG, 0, withEXIF(encoded.Bytes(), order, uint16(i+1))))
		near(t, fmt.Sprint("EXIF ", i+1), got.Data[:24], shown(t, &c, want).Data[:24], 2)
	}
	// With no JFIF segment and components named R, G and B, the three planes are those.
	rgb := gradient(t, "-vf geq=lum=30:cb=200:cr=30,setrange=pc,setsar=0 -pix_fmt yuvj444p -f mjpeg")
	frameHeader, scanHeader := bytes.Index(rgb, []byte{0xFF, 0xC0}), bytes.Index(rgb, []byte{0xFF, 0xDA})
	for i, name := range []byte("RGB") {
		rgb[frameHeader+10+3*i], rgb[scanHeader+5+2*i] = name, name
	}
	y, u, v := shown(t, &c, frame(media.MJPEG, 0, rgb)).Planes()
	near(t, "RGB", []byte{y[0], u[0], v[0]}, []byte{127, 79, 65}, 2)
	wide := withEXIF(gradient(t, "-vf setsar=2 -f mjpeg"), binary.BigEndian, 6)
	if got := shown(t, &c, frame(media.MJPEG, 0, wide)).Size; got != (media.Size{Width: 38, Height: 132}) {
		t.Errorf("wide pixels on their side give %v", got)
	}
}

func TestPixelsBecomeSquare(t *testing.T) {
	c := Converter{Orientation: media.Orientation{Rotate: 180}}
	for _, test := range []struct {
		width, height int
		aspect        float64
		want          string
	}{
		{720, 576, 64.0 / 45, "1024x576"},
		{720, 480, 8.0 / 9, "720x540"},
		{33, 17, 1, "33x17"},
		{640, 480, 1.001, "640x480"},
		{4096, 2304, 2, "4096x1152"},
		{4096, 2304, 0.5625, "3072x3072"},
		{64, 64, 1e300, "4096x2"},
		{64, 64, math.NaN(), "64x64"},
		{64, 64, -2, "64x64"},
	} {
		raw := flat(test.width, test.height, 99)
		raw.PixelAspect = test.aspect
		coded := c.Size(&media.Frame{Size: raw.Size, Format: media.AnnexB, Look: raw.Look})
		if got := shown(t, &c, raw); got.String() != test.want || coded != got.Size {
			t.Errorf("%+v: got %v, and %v for H.264", test, got.Size, coded)
		}
	}
	square := flat(8, 8, 99)
	square.PixelAspect = 1
	near(t, "square", shown(t, new(Converter), square).Data, bytes.Repeat([]byte{99}, 96), 0)
}

func TestDeinterlacingTakesOutCombsAndKeepsEdges(t *testing.T) {
	raw := flat(2, 6, 128)
	copy(raw.Data, []byte{20, 20, 200, 20, 20, 20, 200, 90, 20, 90, 200, 90})
	raw.Interlaced = true
	near(t, "luma", shown(t, new(Converter), raw).Data[:12], []byte{20, 20, 20, 20, 20, 20, 20, 90, 20, 90, 20, 90}, 0)
}

func TestTheSteadyPathAllocatesNothing(t *testing.T) {
	c := Converter{Orientation: media.Orientation{Rotate: 90, FlipVertical: true}}
	raw := flat(64, 48, 99)
	raw.Look = media.Look{Matrix: media.BT709, FullRange: true, PixelAspect: 1.5, Interlaced: true}
	if n := testing.AllocsPerRun(20, func() { shown(t, &c, raw.Hold()).Release() }); n > 0 {
		t.Errorf("%v allocations a frame", n)
	}
}

func BenchmarkLook(b *testing.B) {
	for name, test := range map[string]struct {
		media.Look
		media.Orientation
	}{
		"BT.709":     {Look: media.Look{Matrix: media.BT709}},
		"interlaced": {Look: media.Look{Interlaced: true}},
		"wide":       {Look: media.Look{PixelAspect: 4.0 / 3}},
		"rotated":    {Orientation: media.Orientation{Rotate: 90}},
		"mirrored":   {Orientation: media.Orientation{FlipHorizontal: true}},
	} {
		b.Run(name, func(b *testing.B) {
			c, raw := Converter{Orientation: test.Orientation}, flat(1280, 720, 99)
			for raw.Look = test.Look; b.Loop(); {
				got, _ := c.Convert(raw.Hold())
				got.Release()
			}
		})
	}
}
