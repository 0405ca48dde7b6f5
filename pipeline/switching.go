package pipeline

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/confer-rtc/confer/internal/media/cameraurl"
)

// checkDevice refuses the values of a flag that cannot be taken up in mid-call.
func checkDevice(name, instead string) error {
	switch name {
	case "":
		return errors.New(`name a device: "confer devices" lists them`)
	case None:
		return errors.New("a call cannot give up a device: " + instead)
	case "-":
		return errors.New("standard input and output can be chosen only at the start: use a named pipe")
	}
	return nil
}

func (c *Call) useCamera(name string) error {
	if c.video == nil {
		return errNoCamera
	}
	if err := checkDevice(name, "turn the camera off"); err != nil {
		return err
	}
	defer c.noteCamera()
	return c.video.Use(name)
}

func (c *Call) useMicrophone(name string) error {
	if c.microphone == nil {
		return errNoMicrophone
	}
	if err := checkDevice(name, "mute the microphone"); err != nil || name == c.microphone.Name() && c.microphone.InRoom() && !c.microphone.Absent() {
		return err
	}
	return c.microphone.Use(name)
}

func (c *Call) useLoudspeaker(name string) error {
	if c.speaker == nil {
		return errNoLoudspeaker
	}
	if err := checkDevice(name, "turn the loudspeaker down"); err != nil || name == c.speaker.Name() {
		return err
	}
	// It may hold the earlier part of this call, or be an input.
	if info, err := os.Stat(name); err == nil && info.Mode().IsRegular() && name != "default" {
		return fmt.Errorf("%s would be overwritten: name a new file", name)
	}
	defer c.noteLoudspeaker()
	return c.speaker.Use(name)
}

func (c *Call) noteLoudspeaker() {
	c.update(func(s *state) { s.loudspeakerName = c.speaker.Name() })
}

// noteCamera hides a network camera's password.
func (c *Call) noteCamera() {
	c.update(func(s *state) {
		if _, s.cameraName = c.video.Present(); cameraurl.Is(s.cameraName) {
			address, _ := cameraurl.Parse(s.cameraName, "unused") // it has been opened
			s.cameraName = strings.TrimPrefix(address.Name, "camera ")
		}
	})
}
