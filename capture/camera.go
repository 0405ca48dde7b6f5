package capture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// retryTime is the pause between attempts to reopen a device that has gone.
	retryTime = 500 * time.Millisecond
	// stallTime is how long a camera may give nothing before it is reopened. Some take seconds to start.
	stallTime = 5 * time.Second
	// modeAttempts bounds the modes tried when a start fails, as it does on a crowded USB bus.
	modeAttempts = 4
)

// infraredName finds the face-recognition sensors that offer a colour format all the same.
var infraredName = regexp.MustCompile(`(?i)\b(IR|infrared)\b`)

// camera streams from a V4L2 device, and waits for it when it is unplugged.
type camera struct {
	path   string
	named  bool   // the user chose it, so no other camera may take its place
	title  string // by which it is known when it returns under another number
	want   Mode
	notice func(string)

	node *node // nil while the camera is away
	pool media.Pool
}

// Cameras lists the devices that give colour pictures. The first is the default.
func Cameras() ([]media.Device, error) {
	devices, err := scanCameras()
	if len(devices) > 0 {
		return devices, nil
	}
	return nil, err
}

// scanCameras also returns why the first device that would not open did not.
func scanCameras() (devices []media.Device, trouble error) {
	paths, _ := filepath.Glob("/dev/video[0-9]*") // the pattern is well formed
	slices.SortStableFunc(paths, func(a, b string) int { return len(a) - len(b) })
	for _, path := range paths {
		n, err := openNode(path)
		if err != nil {
			if trouble == nil && err != errNotCamera {
				trouble = explainCamera(path, err)
			}
			continue
		}
		title, _ := n.GetName() // a camera works without one
		if len(n.offers(usualMode)) > 0 && !infraredName.MatchString(title) {
			devices = append(devices, media.Device{Name: path, Description: title, Default: len(devices) == 0})
		}
		_ = n.Close() // it was only asked questions
	}
	return devices, trouble
}

func isCamera(name string) bool {
	info, err := os.Stat(name)
	if err != nil {
		return strings.HasPrefix(name, "/dev/video") || strings.HasPrefix(name, "/dev/v4l/")
	}
	return info.Mode()&fs.ModeCharDevice != 0
}

func openCamera(path string, o VideoOptions) (Video, error) {
	c := &camera{named: true, want: o.Want, notice: o.Notice}
	if err := c.start(path); err != nil {
		return nil, err
	}
	return c, nil
}

func openDefaultCamera(o VideoOptions) (Video, error) {
	c := &camera{want: o.Want, notice: o.Notice}
	if err := c.startAny(); err != nil {
		return nil, err
	}
	return c, nil
}

// startAny starts the first camera that works. Once one has been in use, only its like will do:
// a call must not begin to show the view from a camera that nobody expects.
func (c *camera) startAny() error {
	devices, trouble := scanCameras()
	var failure error
	for _, device := range devices {
		if c.title != "" && device.Description != c.title {
			continue
		}
		err := c.start(device.Name)
		if err == nil {
			return nil
		}
		failure = cmp.Or(failure, err)
	}
	return cmp.Or(failure, trouble, errors.New("there is no camera"))
}

func (c *camera) start(path string) error {
	for attempt := 0; ; attempt++ {
		n, err := openNode(path)
		if err != nil {
			return explainCamera(path, err)
		}
		offers := n.offers(c.want)
		rankOffers(offers, c.want)
		if err = errNotCamera; attempt < len(offers) {
			err = n.start(offers[attempt])
		}
		if err == nil {
			c.node, c.path = n, path
			c.title, _ = n.GetName() // a camera works without one
			return nil
		}
		_ = n.Close() // the failure to start says more
		if errors.Is(err, unix.EBUSY) || attempt+1 >= min(len(offers), modeAttempts) {
			return explainCamera(path, err)
		}
	}
}

func explainCamera(path string, err error) error {
	switch {
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("%s is in use by another program: close it, or choose another with --video", path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("you have no permission to use %s: run \"sudo usermod -aG video $USER\" and log in again", path)
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		return fmt.Errorf("there is no camera at %s: plug it in, or choose one from \"confer devices\"", path)
	case errors.Is(err, errNotCamera):
		return fmt.Errorf("%s gives no colour pictures as YUYV, NV12, I420 or MJPEG: choose a camera from \"confer devices\"", path)
	}
	return fmt.Errorf("%s does not start (%w): plug it in again, or choose another with --video", path, err)
}

func (c *camera) Run(ctx context.Context, deliver func(*media.Frame)) error {
	away := false
	for {
		c.stream(ctx, func(f *media.Frame) {
			if away {
				away = false
				c.notice("The camera " + c.path + " is back")
			}
			deliver(f)
		})
		if ctx.Err() != nil {
			return nil
		}
		_ = c.Close() // a device that has gone cannot be stopped cleanly
		if !away {
			away = true
			c.notice("The camera " + c.path + " has stopped or was unplugged: video resumes when it is back")
		}
		for c.node == nil {
			if !sleep(ctx, retryTime) {
				return nil
			}
			c.reopen()
		}
	}
}

// reopen looks for the camera under other numbers only if its own is gone.
func (c *camera) reopen() {
	if _, err := os.Stat(c.path); err == nil && c.named {
		_ = c.start(c.path) // the person has been told
	} else {
		_ = c.startAny()
	}
}

// stream delivers frames until ctx ends or the camera fails.
func (c *camera) stream(ctx context.Context, deliver func(*media.Frame)) {
	for last := time.Now(); ctx.Err() == nil && time.Since(last) < stallTime; {
		events := poll(c.node.fd, pollTime)
		if events == 0 {
			continue
		}
		if events != unix.POLLIN {
			return
		}
		f, err := c.node.take(&c.pool)
		if err != nil {
			return
		}
		if f != nil {
			last = time.Now()
			deliver(f)
		}
	}
}

func (c *camera) Close() error {
	n := c.node
	if c.node = nil; n == nil {
		return nil
	}
	return n.Close()
}
