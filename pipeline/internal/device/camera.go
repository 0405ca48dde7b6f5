package device

import (
	"fmt"
	"sync"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/media"
)

// powered is a source that is a device, and so can be closed and opened again.
type powered interface{ SetOff(bool) }

// Camera is a capture.Video whose device can be changed.
type Camera struct {
	*Switch[*media.Frame]
	options  capture.VideoOptions
	off      func() bool
	changing sync.Mutex

	mu     sync.Mutex
	name   string
	source capture.Video
}

// OpenCamera takes a value of --video. off reports whether the camera is turned off, and ended is as for NewSwitch.
func OpenCamera(name string, o capture.VideoOptions, off func() bool, ended func(error, bool)) (*Camera, error) {
	source, err := o.Open(name)
	if err != nil {
		return nil, err
	}
	return &Camera{Switch: NewSwitch(source, ended), options: o, off: off, name: name, source: source}, nil
}

// Present returns the source in use and its name, or nothing if a change has left none.
func (c *Camera) Present() (source capture.Video, name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.source, c.name
}

// ApplyOff follows a change of off. A device is closed while the camera is off, so that its light goes out.
func (c *Camera) ApplyOff() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if device, ok := c.source.(powered); ok {
		device.SetOff(c.off())
	}
}

// Use changes to another source, and after a failure goes back to the one before. A device is closed first,
// because the new name may be another node of the same camera, or the two may share a USB bus that carries only one.
func (c *Camera) Use(name string) error {
	c.changing.Lock()
	defer c.changing.Unlock()
	source, before := c.Present()
	_, isDevice := source.(powered)
	if isDevice {
		if err := c.take(nil, ""); err != nil {
			return err
		}
	}
	err := c.open(name)
	if err != nil && isDevice {
		if again := c.open(before); again != nil {
			return fmt.Errorf("%w; and then %w", err, again)
		}
	}
	return err
}

func (c *Camera) open(name string) error {
	options := c.options
	options.Off = c.off()
	source, err := options.Open(name)
	if err != nil {
		return err
	}
	return c.take(source, name)
}

func (c *Camera) take(source capture.Video, name string) error {
	return c.Replace(source, func() {
		c.mu.Lock()
		c.source, c.name = source, name
		c.mu.Unlock()
		c.ApplyOff()
	})
}
