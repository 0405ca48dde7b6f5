package pipeline

import (
	"errors"
	"fmt"

	"github.com/confer-rtc/confer/internal/control"
)

var (
	errNoCamera      = errors.New("this call sends no picture: start it with another --video than none")
	errNoMicrophone  = errors.New("this call sends no sound: start it with another --audio than none")
	errNoLoudspeaker = errors.New("this call plays no sound: start it with another --audio-out than none")
)

// Do carries out a command from the window, the terminal or a script.
func (c *Call) Do(command control.Command) error {
	defer c.arrange()
	switch verb, argument := command.Verb, command.Argument; verb {
	case control.Mute, control.Unmute:
		return c.setMuted(verb == control.Mute)
	case control.CameraOff, control.CameraOn:
		return c.setCameraOff(verb == control.CameraOff)
	case control.Slower, control.Faster:
		return c.stepFrameRate(verb == control.Faster)
	case control.Share:
		if err := c.state().whyNoScreen(); err != nil {
			return err
		}
		return c.startSharing(argument, command.Background)
	case control.Unshare:
		c.sharer.Stop()
		return nil
	case control.UseCamera:
		return c.useCamera(argument)
	case control.UseMicrophone:
		return c.useMicrophone(argument)
	case control.UseLoudspeaker:
		return c.useLoudspeaker(argument)
	case control.Record:
		return c.startRecording(argument)
	case control.StopRecording:
		return c.stopRecording()
	case control.Say, control.Admit, control.Refuse, control.Remove, control.SendBack, control.SetDoor:
		if m := c.state().mesh; m != nil {
			return m.Do(command)
		}
		return errors.New("there is no chat and no door until a call is hosted or joined")
	case control.Rejoin:
		return c.rejoin()
	case control.HangUp:
		c.end(nil)
		return nil
	}
	return fmt.Errorf("there is no command %q", command.Verb)
}

func (c *Call) setMuted(muted bool) error {
	if c.microphone == nil {
		return either(muted, nil, errNoMicrophone)
	}
	c.update(func(s *state) { s.microphone = either(muted, off, on) })
	return nil
}

func (c *Call) setCameraOff(turnOff bool) error {
	if c.camera == nil {
		return either(turnOff, nil, errNoCamera)
	}
	c.update(func(s *state) { s.camera = either(turnOff, off, on) })
	c.applyCameraPower()
	return nil
}

// applyCameraPower closes or opens the device, after the state has changed.
func (c *Call) applyCameraPower() {
	if c.video != nil {
		c.video.ApplyOff()
	}
	if c.camera != nil {
		c.camera.Wake()
	}
}

// movePower changes the power state of the camera and of the microphone, each only if its present state is from.
func (c *Call) movePower(from, to power) {
	c.update(func(s *state) {
		s.camera, s.microphone = either(s.camera == from, to, s.camera), either(s.microphone == from, to, s.microphone)
	})
	c.applyCameraPower()
}

// lapse closes the devices of a guest whose host has been away for long.
func (c *Call) lapse() {
	c.sharer.Stop()
	if c.movePower(on, lapsed); c.microphone != nil {
		c.microphone.Suspend()
	}
}

func (c *Call) rejoin() error {
	m := c.state().mesh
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
	if c.movePower(lapsed, on); c.microphone != nil {
		return c.microphone.Resume()
	}
	return nil
}

func (c *Call) stepFrameRate(up bool) error {
	if c.camera == nil {
		return errNoCamera
	}
	c.notice(fmt.Sprintf("Sending up to %.0f fps.", c.camera.Step(up)))
	return nil
}

// whyNoScreen says why this end cannot share its screen, and is nil if it can.
func (s *state) whyNoScreen() error {
	switch {
	case s.mesh == nil:
		return errors.New("a screen is shared only in a call that is hosted or joined")
	case s.roster.MeetingPoint:
		return errors.New("a meeting point sends no media: share from an end that has joined")
	case s.roster.Self.Watcher:
		return errors.New("a watcher sends nothing: join with the invite to share a screen")
	}
	return nil
}
