// Package capture reads cameras, microphones, files, pipes and the test pattern, and delivers
// their pictures and sound with the time of capture.
package capture

import (
	"context"
	"os"
	"strings"

	"github.com/confer-rtc/confer/internal/media"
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

// OpenVideo opens "default", "pattern", "-", a camera, a file or a pipe. It does not wait for a
// pipe's writer. want is the wish for a camera or the pattern, and its rate also times raw MJPEG.
// notice gets lines for the person and must not block.
func OpenVideo(name string, want Mode, notice func(string)) (Video, error) {
	if want.Size == (media.Size{}) {
		want.Size = usualMode.Size
	}
	if !(want.FPS > 0) {
		want.FPS = usualMode.FPS
	}
	if err := want.Size.Check(); err != nil {
		return nil, err
	}
	switch {
	case name == "pattern":
		return NewPattern(want), nil
	case name == "default":
		video, err := openDefaultCamera(want, notice)
		if err != nil {
			notice("Sending a test pattern, because " + err.Error())
			return NewPattern(want), nil
		}
		return video, nil
	case isCamera(name):
		return openCamera(name, want, notice)
	}
	return openVideoFile(name, want.FPS, notice)
}

// OpenAudio opens "default", "tone", "-", a microphone, a file or a pipe. It does not wait for a
// pipe's writer. notice gets lines for the person and must not block.
func OpenAudio(name string, notice func(string)) (Audio, error) {
	switch name {
	case "tone":
		return tone{}, nil
	case "default":
		audio, err := openMicrophone("", notice)
		if err != nil {
			notice("Sending a test tone, because " + err.Error())
			return tone{}, nil
		}
		return audio, nil
	}
	if _, err := os.Lstat(name); err == nil || name == "-" || name == "" || strings.Contains(name, "/") {
		return openAudioFile(name, notice)
	}
	return openMicrophone(name, notice)
}
