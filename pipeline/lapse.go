package pipeline

import (
	"errors"

	"github.com/confer-rtc/confer/internal/control"
)

// lapsed closes the devices of a guest whose host has been away for long.
func (c *Call) lapsed() {
	c.stopSharing()
	if c.camera != nil {
		c.cameraLapsed.Store(!c.camera.Off())
		c.camera.SetOff(true)
	}
	if c.microphone != nil {
		c.microphoneLapsed.Store(!c.microphone.Muted.Swap(true))
		c.microphone.Suspend()
	}
	c.announce()
}

func (c *Call) rejoin() error {
	m := c.mesh.Load()
	if m == nil {
		return errors.New("there is no call to rejoin")
	}
	if err := m.Do(control.Command{Verb: control.Rejoin}); err != nil {
		return err
	}
	return c.reopen()
}

// reopen leaves the camera and the microphone as the person had them. A screen is not shared again.
func (c *Call) reopen() error {
	defer c.announce()
	if c.cameraLapsed.Swap(false) {
		c.camera.SetOff(false)
	}
	if c.microphoneLapsed.Swap(false) {
		c.microphone.Muted.Store(false)
	}
	if c.microphone != nil {
		return c.microphone.Resume()
	}
	return nil
}
