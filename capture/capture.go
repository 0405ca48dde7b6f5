// Package capture opens a video or audio source by name: a camera, a network camera, a screen, a microphone, a file, a
// pipe or a test signal. Every source delivers frames or audio blocks with their capture time. Each kind of source has
// a package under internal.
package capture

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/capture/internal/camera"
	"github.com/confer-rtc/confer/capture/internal/file"
	"github.com/confer-rtc/confer/capture/internal/microphone"
	"github.com/confer-rtc/confer/capture/internal/netcam"
	"github.com/confer-rtc/confer/capture/internal/screen"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/capture/internal/synthetic"
	"github.com/confer-rtc/confer/internal/audio/soundcard"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/cameraurl"
)

// Mode is a resolution and a frame rate.
type Mode = source.Mode

// VideoOptions say how a video source is opened.
type VideoOptions source.VideoOptions

// AudioOptions say how an audio source is opened.
type AudioOptions source.AudioOptions

// Video is a source of video frames.
type Video interface {
	// Run delivers frames until ctx ends or a pipe closes, and then returns nil. deliver owns each frame's reference,
	// and must not block.
	Run(ctx context.Context, deliver func(*media.Frame)) error
	// Close frees the source. Run must have returned, if it was called.
	Close() error
}

// Audio is a source of audio blocks.
type Audio interface {
	// Run delivers blocks until ctx ends or a pipe closes, and then returns nil. deliver must not block.
	Run(ctx context.Context, deliver func(media.AudioBlock)) error
	// Microphone reports whether the audio comes from a room, and so may need echo cancellation.
	Microphone() bool
	// Close frees the source. Run must have returned, if it was called.
	Close() error
}

// Open opens "default", "pattern", "-", a camera, a network camera's URL, a file or a pipe. It does not wait
// for a pipe's writer, and waits at most 10 s for a network camera. A camera also has the method SetOff(bool).
func (o VideoOptions) Open(name string) (Video, error) {
	o.Want.Size = cmp.Or(o.Want.Size, source.DefaultMode.Size)
	if !(o.Want.FPS > 0) {
		o.Want.FPS = source.DefaultMode.FPS
	}
	if err := o.Want.Size.Check(); err != nil {
		return nil, err
	}
	switch o := source.VideoOptions(o); {
	case name == "pattern":
		return NewPattern(o.Want), nil
	case name == "default":
		return camera.OpenDefault(o), nil
	case cameraurl.Is(name):
		return asVideo(netcam.Open(name, o))
	case camera.IsName(name):
		return asVideo(camera.Open(name, o))
	default:
		return asVideo(file.OpenVideo(name, o))
	}
}

// Open opens "default", "tone", "-", a microphone, a file or a pipe. It waits for neither a pipe's writer
// nor a default microphone.
func (o AudioOptions) Open(name string) (Audio, error) {
	if slices.ContainsFunc(o.Channels, func(number int) bool { return number < 1 }) {
		return nil, errors.New("channels are counted from 1")
	}
	switch o := source.AudioOptions(o); {
	case name == "tone":
		return synthetic.Tone{Layout: o.Layout()}, nil
	case name == "default":
		return asAudio(microphone.Open("", o))
	case !soundcard.IsJACK(name) && isPath(name):
		return asAudio(file.OpenAudio(name, o))
	default:
		return asAudio(microphone.Open(name, o))
	}
}

func isPath(name string) bool {
	_, err := os.Lstat(name)
	return err == nil || name == "-" || name == "" || strings.Contains(name, "/")
}

// OpenScreen opens the desktop, for "" or "default", or an X display such as ":1". The source delivers a frame
// only when the screen has changed, and at most 15 a second. ctx bounds only the opening, during which a
// desktop may ask the user what to share. notice receives messages for the user, and must not block.
func OpenScreen(ctx context.Context, name string, notice func(string)) (Video, error) {
	return asVideo(screen.Open(ctx, name, notice))
}

// HasScreen reports whether the program was started on a desktop. It does not contact the desktop.
func HasScreen() bool { return os.Getenv("DISPLAY") != "" || os.Getenv("WAYLAND_DISPLAY") != "" }

// NewPattern returns the test pattern. The mode's size must pass Check, and its rate must be positive.
func NewPattern(mode Mode) *synthetic.Pattern { return synthetic.NewPattern(mode) }

// Cameras lists the local cameras. The first is the default, unless it is grey.
func Cameras() ([]media.Device, error) { return camera.List() }

// Microphones lists the sources of the sound server or, without one, of ALSA.
func Microphones() ([]media.Device, error) { return soundcard.List(soundcard.Capture) }

// Together keeps video and audio in sync through every loop, if both come from the same file.
// Otherwise it does nothing. Neither may have begun to run.
func Together(video Video, audio Audio) error {
	v, videoIsFile := video.(*file.Video)
	a, audioIsFile := audio.(*file.Audio)
	if !videoIsFile || !audioIsFile {
		return nil
	}
	return file.Synchronize(v, a)
}

// asVideo and asAudio keep the nil pointer of a failed Open from becoming a non-nil interface.
func asVideo(v Video, err error) (Video, error) {
	if err != nil {
		return nil, err
	}
	return v, nil
}

func asAudio(a Audio, err error) (Audio, error) {
	if err != nil {
		return nil, err
	}
	return a, nil
}
