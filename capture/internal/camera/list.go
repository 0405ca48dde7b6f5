package camera

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/capture/internal/driver"
	"github.com/confer-rtc/confer/capture/internal/libcamera"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/capture/internal/v4l2"
	"github.com/confer-rtc/confer/internal/media"
)

// List lists the cameras. The first is the default, unless it is grey.
func List() ([]media.Device, error) {
	devices, openErr := v4l2.Scan()
	// A USB webcam is listed without a trial, so that its light stays off. Any other device must give a frame.
	dead := make([]bool, len(devices))
	var trials sync.WaitGroup
	for i, c := range devices {
		if !c.USB {
			trials.Go(func() { dead[i] = isDead(c.Name) })
		}
	}
	trials.Wait()
	var colour, grey []media.Device
	for i, c := range slices.Concat(devices, new(libcamera.List).Cameras(context.Background())) {
		switch {
		case i < len(devices) && dead[i], i >= len(devices) && c.USB:
		case c.Grey:
			grey = append(grey, media.Device{Name: c.Name, Description: c.Title + " (grey or infrared)"})
		default:
			colour = append(colour, media.Device{Name: c.Name, Description: c.Title, Default: colour == nil})
		}
	}
	if colour == nil && grey == nil {
		return nil, openErr
	}
	return append(colour, grey...), nil
}

// isDead reports whether a device gives no frames. One that another program is using counts as alive.
func isDead(path string) bool {
	n, err := v4l2.Open(path, source.VideoOptions{Want: source.DefaultMode, H264: true, Notice: func(string) {}})
	if err != nil {
		return !errors.Is(err, unix.EBUSY)
	}
	defer n.Close() //nolint:errcheck // the answer stands
	for begun := time.Now(); time.Since(begun) < stallTimeout; {
		f, err := n.Next()
		if f != nil {
			f.Release()
		}
		if f != nil || err != nil {
			return f == nil && err != driver.ErrAwaitingKeyframe
		}
	}
	return true
}

// IsName reports whether a name given to --video means a local camera, present or not.
func IsName(name string) bool {
	if driver.IsLibcamera(name) {
		return true
	}
	info, err := os.Stat(name)
	if err != nil {
		return strings.HasPrefix(name, "/dev/video") || strings.HasPrefix(name, "/dev/v4l/")
	}
	return info.Mode()&fs.ModeCharDevice != 0
}
