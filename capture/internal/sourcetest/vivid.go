//go:build devices

package sourcetest

import (
	"math"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

var Small = source.Mode{Size: media.Size{Width: 320, Height: 180}, FPS: 15}

// Options of vivid: one capture node, whose input is a webcam or an HDMI grabber.
const (
	OneWebcam  = "node_types=0x1 num_inputs=1 input_types=0"
	OneGrabber = "node_types=0x1 num_inputs=1 input_types=3"
)

func LoadModule(t *testing.T, module, options string) {
	Shell(t, "insmod /modules/"+module+".ko "+options)
	// This fails if a descriptor or a mapping was leaked.
	t.Cleanup(func() { Shell(t, "rmmod "+module) })
}

// WantBars checks for vivid's eight colour bars, from white to black, and returns the frame as I420.
func WantBars(t *testing.T, raw *media.Frame) *media.Frame {
	t.Helper()
	format := raw.Format
	f, err := new(yuv.Converter).Convert(raw)
	Must(t, err)
	y, u, v := f.Planes()
	bars := [8][3]float64{{180, 128, 128}, {162, 44, 142}, {131, 156, 44}, {112, 72, 58}, {84, 184, 198}, {65, 100, 212}, {35, 212, 114}, {16, 128, 128}}
	for i, want := range bars {
		if format == media.Grey && want[1] != 128 {
			continue
		}
		column, row := (2*i+1)*f.Width/16, f.Height-2
		at := row/2*f.Chroma().Width + column/2
		for plane, got := range []byte{y[row*f.Width+column], u[at], v[at]} {
			if math.Abs(float64(got)-want[plane]) > 3 {
				t.Fatalf("bar %d has %d in plane %d, want about %v", i, got, plane, want[plane])
			}
		}
	}
	return f
}

// SetControl sets one of vivid's controls, or presses it if it is a button.
func SetControl(t *testing.T, name string, value int32) {
	const queryControl, setControl, nextControl = 0xC0445624, 0xC008561C, 1 << 31
	fd, err := unix.Open("/dev/video0", unix.O_RDWR|unix.O_CLOEXEC, 0)
	Must(t, err)
	defer unix.Close(fd) //nolint:errcheck // the device may be gone
	ioctl := func(request uintptr, argument unsafe.Pointer) {
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(argument)); errno != 0 {
			t.Fatalf("%s: %v", name, errno)
		}
	}
	var query struct {
		id, kind uint32
		name     [32]byte
		_        [7]int32
	}
	for unix.ByteSliceToString(query.name[:]) != name {
		query.id |= nextControl
		ioctl(queryControl, unsafe.Pointer(&query))
	}
	ioctl(setControl, unsafe.Pointer(&[2]uint32{query.id, uint32(value)}))
}
