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
		if err := c.whyNoScreen(); err != nil {
			return err
		}
		return c.startSharing(argument, command.Background)
	case control.Unshare:
		c.stopSharing()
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
		if m := c.mesh.Load(); m != nil {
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
	switch {
	case c.microphone != nil:
		c.microphoneLapsed.Store(false)
		c.microphone.Muted.Store(muted)
		c.announce()
	case !muted:
		return errNoMicrophone
	}
	return nil
}

func (c *Call) setCameraOff(off bool) error {
	switch {
	case c.camera != nil:
		c.cameraLapsed.Store(false)
		c.camera.SetOff(off)
		c.announce()
	case !off:
		return errNoCamera
	}
	return nil
}

func (c *Call) stepFrameRate(up bool) error {
	if c.camera == nil {
		return errNoCamera
	}
	c.config.Notice(fmt.Sprintf("Sending up to %.0f fps.", c.camera.Step(up)))
	return nil
}

// whyNoScreen is nil at an end whose screen others would get.
func (c *Call) whyNoScreen() error {
	switch m := c.mesh.Load(); {
	case m == nil:
		return errors.New("a screen is shared only in a call that is hosted or joined")
	case c.meetingPoint.Load():
		return errors.New("a meeting point sends no media: share from an end that has joined")
	case m.View().Self.Watcher:
		return errors.New("a watcher sends nothing: join with the invite to share a screen")
	}
	return nil
}
