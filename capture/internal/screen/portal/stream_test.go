package portal

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestMain(m *testing.M) {
	testenv.Isolate()
	os.Exit(m.Run())
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// picture is lines of pixels, each of red, green and blue.
type picture [][][3]byte

// upright has no two pixels alike, and lines whose length no vector unit divides.
func upright() (p picture) {
	for y := range byte(5) {
		p = append(p, nil)
		for x := range byte(19) {
			p[y] = append(p[y], [3]byte{255 - 13*x, 50*y + 3, 7*x + y})
		}
	}
	return p
}

// transformed is what a desktop sends: flipped for the values from 4 on, and then turned anticlockwise.
func (p picture) transformed(transform int) picture {
	for y := 0; transform >= 4 && y < len(p); y++ {
		slices.Reverse(p[y])
	}
	for range transform % 4 {
		turned := make(picture, len(p[0]))
		for _, line := range p {
			for x, pixel := range line {
				turned[len(line)-1-x] = append(turned[len(line)-1-x], pixel)
			}
		}
		p = turned
	}
	return p
}

// appendPixel goes by a format's name. It lists bytes in their order, or with a suffix the fields of
// a little-endian word from its top.
func appendPixel(data []byte, format string, pixel [3]byte) []byte {
	fields, _, tenBits := strings.Cut(format, "_")
	var word uint32
	for _, field := range fields {
		switch colour := strings.IndexRune("RGB", field); {
		case !tenBits && colour < 0:
			data = append(data, 0xFF)
		case !tenBits:
			data = append(data, pixel[colour])
		case colour < 0:
			word = word<<2 | 3
		default:
			word = word<<10 | uint32(pixel[colour])<<2 | 1
		}
	}
	if tenBits {
		return binary.LittleEndian.AppendUint32(data, word)
	}
	return data
}

// cast has the program of testdata/desktop.c show a picture, and returns what arrives.
func cast(t *testing.T, program string, sent picture, format string, transform int) (got picture) {
	var data []byte
	for _, line := range sent {
		for _, pixel := range line {
			data = appendPixel(data, format, pixel)
		}
		data = append(data, "padding"...)
	}
	desktop := exec.Command(program, strings.Fields(fmt.Sprint(format, " ", len(sent[0]), len(sent), len(data)/len(sent), transform))...)
	desktop.Stdin = bytes.NewReader(data)
	printed, err := desktop.StdoutPipe()
	must(t, err)
	must(t, desktop.Start())
	defer func() { _ = desktop.Process.Kill(); _ = desktop.Wait() }()
	var node uint32
	_, err = fmt.Fscan(printed, &node)
	must(t, err)

	remote, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	must(t, unix.Connect(remote, &unix.SockaddrUnix{Name: os.Getenv("PIPEWIRE_RUNTIME_DIR") + "/pipewire-0"}))
	s, err := openStream(t.Context(), remote, node, 15)
	must(t, err)
	defer func() { must(t, s.close()) }()
	frame, err := s.Next(t.Context())
	must(t, err)
	got = make(picture, frame.Height)
	for i := range frame.Pixels() {
		y := i / frame.Width
		pixel := [3]byte(frame.Data[y*frame.Stride+4*(i%frame.Width):])
		if frame.Format == media.BGRX {
			slices.Reverse(pixel[:])
		}
		got[y] = append(got[y], pixel)
	}
	return got
}

func TestEveryFormatAndTransformArrivesUpright(t *testing.T) {
	program := filepath.Join(t.TempDir(), "desktop")
	if out, err := exec.Command("sh", "-c", `cc -o "$0" testdata/desktop.c $(pkg-config --cflags --libs libpipewire-0.3)`, program).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	testenv.StartPipeWire(t)
	if !load() {
		t.Fatal("libpipewire is missing")
	}
	// These are the RGB formats of xdg-desktop-portal-wlr. Mutter has four of them.
	for i, format := range strings.Fields(`BGRx BGRA RGBx RGBA xRGB ARGB xBGR ABGR RGB BGR
		xRGB_210LE ARGB_210LE xBGR_210LE ABGR_210LE RGBx_102LE RGBA_102LE BGRx_102LE BGRA_102LE`) {
		transform := i%9 - 1 // -1 is a desktop that states none
		t.Run(fmt.Sprint(format, " ", transform), func(t *testing.T) {
			got := cast(t, program, upright().transformed(max(transform, 0)), format, transform)
			if !slices.EqualFunc(got, upright(), slices.Equal) {
				t.Errorf("%d lines arrive, and the first is %v", len(got), got[0])
			}
		})
	}
}
