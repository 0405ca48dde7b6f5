package yuv

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/jpeg"
	"math"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

var (
	pool media.Pool
	size = media.Size{Width: 66, Height: 38}
)

// gradient is one picture as ffmpeg writes it with the given options.
func gradient(t testing.TB, options string) []byte {
	t.Helper()
	source := "color=s=66x38,format=yuv420p,geq=lum=16+3*X:cb=70+4*Y:cr=180-3*X"
	out, err := exec.Command("ffmpeg", strings.Fields("-v error -f lavfi -i "+source+" -frames:v 1 "+options+" -")...).Output()
	if err != nil {
		t.Fatal("ffmpeg: ", err)
	}
	return out
}

func frame(format media.Format, stride int, data []byte) *media.Frame {
	f := pool.Frame(format, size, len(data))
	copy(f.Data, data)
	f.Stride, f.Captured = stride, time.Unix(7, 0)
	return f
}

func pad(data []byte, line, stride int) (padded []byte) {
	for part := range slices.Chunk(data, line) {
		padded = append(append(padded, part...), make([]byte, stride-line)...)
	}
	return padded
}

func withoutHuffmanTables(frame []byte) []byte {
	for {
		at := bytes.Index(frame, []byte{0xFF, 0xC4})
		if at < 0 {
			return frame
		}
		frame = slices.Concat(frame[:at], frame[at+2+int(frame[at+2])<<8+int(frame[at+3]):])
	}
}

func TestEveryFormatGivesThePlainPicture(t *testing.T) {
	plain, luma := gradient(t, "-f rawvideo"), size.Pixels()
	nv12, yuyv := gradient(t, "-pix_fmt nv12 -f rawvideo"), gradient(t, "-pix_fmt yuyv422 -f rawvideo")
	mjpeg := gradient(t, "-pix_fmt yuvj422p -huffman default -q:v 1 -qmin 1 -f mjpeg")
	var c Converter
	for name, raw := range map[string]*media.Frame{
		"I420 padded":         frame(media.I420, 80, append(pad(plain[:luma], 66, 80), pad(plain[luma:], 33, 40)...)),
		"NV12":                frame(media.NV12, 0, nv12),
		"NV12 padded":         frame(media.NV12, 128, pad(nv12, 66, 128)),
		"YUYV":                frame(media.YUYV, 132, yuyv),
		"YUYV padded":         frame(media.YUYV, 160, pad(yuyv, 132, 160)),
		"UYVY padded":         frame(media.UYVY, 160, pad(gradient(t, "-pix_fmt uyvy422 -f rawvideo"), 132, 160)),
		"JPEG":                frame(media.MJPEG, 0, mjpeg),
		"JPEG without tables": frame(media.MJPEG, 0, withoutHuffmanTables(mjpeg)),
		"JPEG with strays":    frame(media.MJPEG, 0, bytes.Replace(mjpeg, []byte{0xFF, 0xDA}, []byte{0, 7, 0xFF, 0xDA}, 1)),
		"JPEG in padding":     frame(media.MJPEG, 0, slices.Concat([]byte{0, 0}, mjpeg, make([]byte, 99))),
		"JPEG without an end": frame(media.MJPEG, 0, mjpeg[:len(mjpeg)-2]),
	} {
		got, err := c.Convert(raw)
		if err != nil || got.Size != size || got.Format != media.I420 || got.Captured.Unix() != 7 {
			t.Fatalf("%s: %v", name, err)
		}
		for i, want := range plain {
			if d := int(got.Data[i]) - int(want); d < -3 || d > 3 {
				t.Fatalf("%s: byte %d is %d, want %d", name, i, got.Data[i], want)
			}
		}
		got.Release()
	}
	raw := frame(media.I420, 66, plain)
	if got, err := c.Convert(raw); got != raw {
		t.Errorf("plain I420 was copied: %v", err)
	}
}

func TestABadFrameHarmsNoOther(t *testing.T) {
	good := gradient(t, "-f mjpeg")
	huge := slices.Clone(good)
	copy(huge[bytes.Index(huge, []byte{0xFF, 0xC0})+5:], []byte{0xF0, 0, 0xF0, 0})
	var c Converter
	for name, raw := range map[string]*media.Frame{
		"empty":      frame(media.MJPEG, 0, nil),
		"headless":   frame(media.MJPEG, 0, good[100:]),
		"cut":        frame(media.MJPEG, 0, good[:len(good)-60]),
		"huge":       frame(media.MJPEG, 0, huge),
		"short YUYV": frame(media.YUYV, 0, make([]byte, 2*size.Pixels()-1)),
		"short I420": frame(media.I420, 0, make([]byte, size.Pixels())),
	} {
		if _, err := c.Convert(raw); err == nil {
			t.Errorf("%s: no error", name)
		}
		if _, err := c.Convert(frame(media.MJPEG, 0, good)); err != nil {
			t.Errorf("after %s: %v", name, err)
		}
	}
}

func TestFullRangeEndsAtTheLimits(t *testing.T) {
	for depth, data := range map[int][]byte{8: {0, 128, 255}, 10: {0, 0, 0, 2, 255, 3}} {
		chroma := Plane{media.Size{Width: 3, Height: 1}, len(data), data}
		luma := Plane{media.Size{Width: 6, Height: 1}, 2 * len(data), slices.Concat(data, data)}
		got := new(Converter).Assemble([]Plane{luma, chroma, chroma}, Levels{depth, true}).Data
		if want := []byte{16, 126, 235, 16, 126, 235, 16, 128, 240, 16, 128, 240}; !bytes.Equal(got, want) {
			t.Errorf("%d bits: got %v, want %v", depth, got, want)
		}
	}
}

func flat(width, height int, value byte) *media.Frame {
	f := pool.I420(media.Size{Width: width, Height: height})
	copy(f.Data, bytes.Repeat([]byte{value}, len(f.Data)))
	return f
}

func TestScale(t *testing.T) {
	half := flat(33, 19, 0)
	Scale(half, frame(media.I420, 0, gradient(t, "-f rawvideo")))
	for x, got := range half.Data[:33] {
		if d := int(got) - (18 + 6*x); d < -1 || d > 1 {
			t.Fatalf("column %d is %d", x, got)
		}
	}
}

func TestFit(t *testing.T) {
	for _, c := range []struct{ area, frame image.Rectangle }{
		{image.Rect(0, 0, 41, 21), image.Rect(10, 0, 31, 21)},
		{image.Rect(30, 2, 38, 18), image.Rect(30, 6, 38, 14)},
		{image.Rect(39, 19, 90, 90), image.Rect(39, 19, 41, 21)},
		{image.Rect(50, 50, 60, 60), image.Rectangle{}},
	} {
		dst := flat(41, 21, 1)
		Fit(dst, c.area, flat(10, 10, 200))
		y, u, _ := dst.Planes()
		for i, got := range y {
			at, want, wantU := image.Pt(i%41, i/41), byte(1), byte(1)
			if at.In(c.frame) {
				want, wantU = 200, 200
			} else if at.In(c.area) {
				want, wantU = black, neutral
			}
			// The box filter rounds down.
			gotU := u[at.Y/2*21+at.X/2]
			if got != want && got != want-1 || wantU-gotU > 1 && at.X%2+at.Y%2 == 0 && c.area.Min.X%2 == 0 {
				t.Fatalf("in %v, %v is %d and %d", c.area, at, got, gotU)
			}
		}
	}
}

func FuzzPicture(f *testing.F) {
	var grey bytes.Buffer
	if err := jpeg.Encode(&grey, image.NewGray(image.Rect(0, 0, 9, 9)), nil); err != nil {
		f.Fatal(err)
	}
	f.Add(uint8(media.MJPEG), uint8(0), uint8(0), uint8(0), grey.Bytes())
	f.Add(uint8(media.MJPEG), uint8(0), uint8(0), uint8(0), gradient(f, "-pix_fmt yuvj444p -f mjpeg"))
	f.Add(uint8(media.MJPEG), uint8(0), uint8(0), uint8(0), withEXIF(gradient(f, "-vf setsar=2 -f mjpeg"), binary.BigEndian, 6))
	for format := range uint8(media.BGRX + 1) {
		f.Add(format, uint8(5), uint8(3), uint8(17), make([]byte, 90))
	}
	f.Fuzz(func(t *testing.T, format, width, height, stride uint8, data []byte) {
		raw := frame(media.Format(format%16), int(stride), data)
		raw.Size = media.Size{Width: int(width), Height: int(height)}
		raw.Look = media.Look{Matrix: media.Matrix(format >> 4 & 3), Interlaced: format&64 != 0, PixelAspect: float64(stride%4) / 2}
		c := Converter{Orientation: media.Orientation{Rotate: 90 * int(format>>7)}}
		want := c.Size(raw)
		if got, err := c.Convert(raw); err == nil && (got.Check() != nil || got.Size != want || len(got.Data) < got.Pixels()*3/2) {
			t.Errorf("%v in %d bytes, where %v was foreseen", got.Size, len(got.Data), want)
		}
	})
}

func TestAnEnlargedPictureStaysInPlace(t *testing.T) {
	var pool media.Pool
	small, large := pool.I420(media.Size{Width: 20, Height: 20}), pool.I420(media.Size{Width: 100, Height: 100})
	for i := range small.Pixels() {
		small.Data[i] = byte(10 * (i % 20))
	}
	Scale(large, small)
	for x, want := range map[int]int{0: 0, 7: 10, 92: 180, 99: 190} {
		for _, y := range []int{0, 50, 99} {
			if got := int(large.Data[100*y+x]); max(got-want, want-got) > 1 {
				t.Errorf("at %d, %d the ramp is %d, want %d", x, y, got, want)
			}
		}
	}
}

func TestASizeThatWasRoundedLeavesNoBars(t *testing.T) {
	screen := flat(1280, 720, 0)
	Fit(screen, image.Rect(0, 0, 1280, 720), flat(720, 406, 200))
	if bytes.Count(screen.Data, []byte{200}) != len(screen.Data) {
		t.Errorf("the first line begins %v", screen.Data[:4])
	}
}

func TestAReducedPictureIsTruerOnceEnlarged(t *testing.T) {
	source := flat(320, 192, neutral)
	for i := range source.Pixels() {
		x, y := float64(i%320), float64(i/320)
		source.Data[i] = byte(128 + 50*math.Sin(x/3)*math.Cos(y/4) + 50*math.Sin((x+y)/9))
	}
	errorAfter := func(reduce func(dst, src *media.Frame), width, height int) (sum float64) {
		small, shown := flat(width, height, 0), flat(320, 192, 0)
		reduce(small, source)
		Scale(shown, small)
		for i, got := range shown.Data {
			sum += math.Pow(float64(got)-float64(source.Data[i]), 2)
		}
		return sum
	}
	for _, size := range []media.Size{{Width: 240, Height: 144}, {Width: 160, Height: 96}, {Width: 80, Height: 48}} {
		if sharpened, plain := errorAfter(new(Reducer).Reduce, size.Width, size.Height), errorAfter(Scale, size.Width, size.Height); sharpened > 0.9*plain {
			t.Errorf("at %v the error is %.2f of the plain one's", size, sharpened/plain)
		}
	}
	new(Reducer).Reduce(flat(1, 1, 0), source)
}
