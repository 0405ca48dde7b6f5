// Package source holds what several kinds of source share: their options, real-time pacing, the on/off switch, channel
// mapping, loss detection and reading from pipes.
package source

import "github.com/confer-rtc/confer/internal/media"

// Mode is a resolution and a frame rate.
type Mode struct {
	Size media.Size
	FPS  float64
}

// DefaultMode supplies the size or the rate that a caller leaves out.
var DefaultMode = Mode{media.Size{Width: 1280, Height: 720}, 30}

// VideoOptions say how a video source is opened.
type VideoOptions struct {
	// Want is the mode to ask of a camera or the test pattern. Its rate also times raw MJPEG and snapshots.
	Want Mode
	// Notice receives messages for the user, and must not block.
	Notice func(string)
	// H264 says that the caller can decode H.264, so a live source passes it through.
	H264 bool
	// PreferH264 selects H.264 on a camera that also offers raw frames or MJPEG.
	PreferH264 bool
	// Off leaves a camera closed until SetOff(false). Opening then only checks that it exists.
	Off bool
}

// AudioOptions say how an audio source is opened.
type AudioOptions struct {
	// Music selects short stereo blocks in place of long mono ones.
	Music bool
	// Channels lists the source's channels to use, counted from 1. Empty means all.
	Channels []int
	// Required makes a missing default microphone an error, as a missing named one always is.
	Required bool
	// Notice receives messages for the user, and must not block.
	Notice func(string)
	// Absent, if set, is called with true when the microphone goes and false when it returns. It must not block.
	Absent func(bool)
}

// Layout is the shape of the blocks that the source is to deliver.
func (o AudioOptions) Layout() media.Layout {
	if o.Music {
		return media.Music
	}
	return media.Speech
}
