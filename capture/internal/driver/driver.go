// Package driver holds what the two kinds of local camera, V4L2 and libcamera, share: a camera's identity, its errors,
// its timestamps and the layout of its buffers.
package driver

import (
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"time"

	"golang.org/x/sys/unix"
)

// MaxEnumerated bounds each list of formats, modes or cameras that a driver gives.
const MaxEnumerated = 256

var (
	// InfraredTitle matches the face-recognition sensors that offer a colour format all the same.
	InfraredTitle = regexp.MustCompile(`(?i)\b(IR|infrared)\b`)
	// LibcameraName matches the names that --video takes for libcamera. Its group is the camera's number.
	LibcameraName = regexp.MustCompile(`^libcamera(?::(\d+))?$`)
)

// IsLibcamera reports whether a name is for libcamera, and not the path of a V4L2 device.
func IsLibcamera(name string) bool { return LibcameraName.MatchString(name) }

// Camera is a device that looks like a camera. Only a frame from it proves that it is one.
type Camera struct {
	Name  string // for --video
	Title string // identifies it when it is plugged in again under another name
	// Grey also covers infrared sensors, which cannot be told from other grey ones. A grey camera is never the default.
	Grey bool
	USB  bool
}

// The errors of a camera. Explain words them for the user.
var (
	ErrNoFrame   = errors.New("no frame")
	ErrNotCamera = errors.New("not a camera")
	ErrOnlyH264  = errors.New("only H.264")
	// ErrAwaitingKeyframe shows that the camera is alive: a frame came, but cannot be decoded without a keyframe.
	ErrAwaitingKeyframe = errors.New("waiting for a keyframe")
)

// Error is a message for the user. It keeps its cause for errors.Is.
type Error struct {
	Message string
	cause   error
}

func (e Error) Error() string { return e.Message }
func (e Error) Unwrap() error { return e.cause }

// Explain turns a camera's error into a message that names the cause and the cure.
func Explain(name string, err error) error {
	var line string
	switch {
	case errors.As(err, new(Error)):
		return err
	case errors.Is(err, unix.EBUSY):
		line = "%s is in use by another program: close it, or choose another with --video"
	case errors.Is(err, fs.ErrPermission):
		line = "you have no permission to use %s: run \"sudo usermod -aG video $USER\" and log in again"
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		line = "there is no camera at %s: plug it in, or choose one from \"confer devices\""
	case err == ErrNotCamera:
		line = "%s gives no pictures in a format that confer reads: choose a camera from \"confer devices\""
	case err == ErrOnlyH264:
		line = "%s gives only H.264, for which there is no decoder: install OpenH264, or choose another with --video"
	case err == ErrNoFrame && IsLibcamera(name):
		line = "%s gives no frames: check its cable, or choose another with --video"
	case err == ErrNoFrame:
		line = "%s gives no frames: choose a camera from \"confer devices\", or try --video libcamera if it is built in or on a ribbon cable"
	default:
		return fmt.Errorf("%s does not start (%w): plug it in again, or choose another with --video", name, err)
	}
	return Error{fmt.Sprintf(line, name), err}
}

// FromMonotonic converts a recent CLOCK_MONOTONIC timestamp. One that is in the future or over a second old becomes
// the present.
func FromMonotonic(reading time.Duration) time.Time {
	var monotonic unix.Timespec
	err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &monotonic)
	now := time.Now()
	if age := time.Duration(monotonic.Nano()) - reading; err == nil && age >= 0 && age <= time.Second {
		return now.Add(-age)
	}
	return now
}
