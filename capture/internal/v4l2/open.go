// Package v4l2 captures from Video4Linux devices: webcams, capture cards and HDMI grabbers.
package v4l2

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/capture/internal/driver"
	"github.com/confer-rtc/confer/capture/internal/h264stream"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
)

// modeAttempts bounds the modes tried when a start fails, as it does on a crowded USB bus.
const modeAttempts = 4

// Open starts streaming from a device, in the best mode that works.
func Open(path string, o source.VideoOptions) (*Device, error) {
	for attempt := 0; ; attempt++ {
		d, err := openDevice(path)
		if err != nil {
			return nil, err
		}
		d.h264 = h264stream.Framer{Name: "The camera " + path, Notice: o.Notice}
		modes := d.modes(o.Want)
		if err = driver.ErrNotCamera; len(modes) > 0 {
			err = driver.ErrOnlyH264
		}
		if modes = chooseModes(modes, o); attempt < len(modes) {
			err = d.start(modes[attempt])
		}
		if err == nil {
			return d, nil
		}
		if !d.isStandalone() && !errors.Is(err, unix.EBUSY) {
			err = driver.ErrNoFrame
		}
		_ = d.Close() // err is the more useful error
		if errors.Is(err, unix.EBUSY) || attempt+1 >= min(len(modes), modeAttempts) {
			return nil, err
		}
	}
}

// Scan lists the devices that look like cameras. It also returns the error of the first device that could not be
// opened.
func Scan() (found []driver.Camera, openErr error) {
	paths, _ := filepath.Glob("/dev/video[0-9]*") // the pattern is well formed
	slices.SortStableFunc(paths, func(a, b string) int { return len(a) - len(b) })
	for _, path := range paths {
		d, err := openDevice(path)
		if err != nil {
			if openErr == nil && err != driver.ErrNotCamera {
				openErr = driver.Explain(path, err)
			}
			continue
		}
		if d.isStandalone() && len(d.fourCCs()) > 0 {
			found = append(found, d.Camera(path))
		}
		_ = d.Close() // it was only queried
	}
	return found, openErr
}

// Camera describes the device, which is at path.
func (d *Device) Camera(path string) driver.Camera {
	colour := slices.ContainsFunc(d.fourCCs(), func(code uint32) bool { return pixelFormats[code] != media.Grey })
	return driver.Camera{Name: path, Title: d.title, Grey: !colour || driver.InfraredTitle.MatchString(d.title), USB: strings.HasPrefix(d.bus, "usb-")}
}
