// Package capture reads cameras, microphones, files, pipes and the test pattern, and delivers
// their pictures and sound with the time of capture.
package capture

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/internal/audio/soundcard"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/cameraurl"
)

// Mode is a picture size and a frame rate.
type Mode struct {
	Size media.Size
	FPS  float64
}

// usualMode stands in for whatever a wish leaves out.
var usualMode = Mode{media.Size{Width: 1280, Height: 720}, 30}

// Video is a source of pictures.
type Video interface {
	// Run delivers frames until ctx ends or a pipe closes, and then returns nil. The callee owns
	// each frame's reference and must not block.
	Run(ctx context.Context, deliver func(*media.Frame)) error
	// Close frees the source. Run must have returned, if it was called.
	Close() error
}

// Audio is a source of sound.
type Audio interface {
	// Run delivers blocks until ctx ends or a pipe closes, and then returns nil. deliver must not block.
	Run(ctx context.Context, deliver func(media.Sound)) error
	// Microphone reports whether the sound comes from a room, where there can be echo.
	Microphone() bool
	// Close frees the source. Run must have returned, if it was called.
	Close() error
}

// OpenVideo opens "default", "pattern", "-", a camera, a network camera's URL, a file or a pipe. It
// does not wait for a pipe's writer, and for a network camera it waits 10 s at most. want is the wish
// for a camera or the pattern, and its rate also times raw MJPEG and snapshots.
// notice gets lines for the person and must not block.
func OpenVideo(name string, want Mode, notice func(string)) (Video, error) {
	return VideoOptions{Want: want, Notice: notice}.Open(name)
}

// VideoOptions say how a source of pictures is taken.
type VideoOptions struct {
	// Want and Notice are as for OpenVideo.
	Want   Mode
	Notice func(string)
	// H264 says that the caller can decode it, so a live source that has it delivers it as it is.
	H264 bool
	// PreferH264 has a camera that offers both give H.264, and not pictures that are yet to be coded.
	PreferH264 bool
	// Off leaves a camera shut until its SetOff(false), so Open finds out only whether it is there.
	Off bool
}

// Open takes what OpenVideo does.
func (o VideoOptions) Open(name string) (Video, error) {
	if o.Want.Size == (media.Size{}) {
		o.Want.Size = usualMode.Size
	}
	if !(o.Want.FPS > 0) {
		o.Want.FPS = usualMode.FPS
	}
	if err := o.Want.Size.Check(); err != nil {
		return nil, err
	}
	switch {
	case name == "pattern":
		return NewPattern(o.Want), nil
	case name == "default":
		video, err := openDefaultCamera(o)
		if err != nil {
			o.Notice("Sending a test pattern, because " + err.Error())
			return NewPattern(o.Want), nil
		}
		return video, nil
	case cameraurl.Is(name):
		return openNetCamera(name, o, usualNetTimes)
	case isCamera(name):
		return openCamera(name, o)
	}
	return openVideoFile(name, o)
}

// OpenAudio opens "default", "tone", "-", a microphone, a file or a pipe, for speech. It waits for
// neither a pipe's writer nor a default microphone. notice gets lines for the person and must not block.
func OpenAudio(name string, notice func(string)) (Audio, error) {
	return AudioOptions{Notice: notice}.Open(name)
}

// AudioOptions say how a source of sound is taken.
type AudioOptions struct {
	// Music gives short blocks of two channels, and not long ones of one.
	Music bool
	// Channels are the source's that are used, counted from 1. Empty is all.
	Channels []int
	// Required makes a missing default microphone an error, as a named one is.
	Required bool
	// Notice gets lines for the person. Absent, if set, is told when a microphone goes and comes.
	// Neither may block.
	Notice func(string)
	Absent func(bool)
}

func (o AudioOptions) layout() media.Layout {
	if o.Music {
		return media.Music
	}
	return media.Speech
}

// Open takes what OpenAudio does.
func (o AudioOptions) Open(name string) (Audio, error) {
	if slices.ContainsFunc(o.Channels, func(number int) bool { return number < 1 }) {
		return nil, errors.New("channels are counted from 1")
	}
	if o.Absent == nil {
		o.Absent = func(bool) {}
	}
	switch {
	case name == "tone":
		return tone{o.layout()}, nil
	case name == "default":
		return openMicrophone("", o)
	case soundcard.IsJACK(name):
		return openMicrophone(name, o)
	}
	if _, err := os.Lstat(name); err == nil || name == "-" || name == "" || strings.Contains(name, "/") {
		return openAudioFile(name, o)
	}
	return openMicrophone(name, o)
}
