package pipeline

import (
	"github.com/confer-rtc/confer/internal/media"
)

// None turns off an input or an output.
const None = "none"

// DefaultMaxBitrate is the ceiling for each peer when Config names none.
const DefaultMaxBitrate = 2500 * media.Kbps

// Config describes one end of a call.
type Config struct {
	// Video, Audio, VideoOut and AudioOut take the values of the flags of the same names.
	// An empty VideoOut is a window where there is a screen, and None with a notice elsewhere.
	Video, Audio, VideoOut, AudioOut string
	// VideoOutSize is the size of a Y4M output. Zero keeps the size of the first frame.
	VideoOutSize media.Size
	// Size and FPS are the most that is sent. At zero a camera is asked for 720p at 30 fps, and a
	// file or pipe is sent as it comes.
	Size media.Size
	FPS  int
	// Orientation rotates or mirrors the video that is sent.
	Orientation media.Orientation
	// Codec is "auto", "vp8" or "h264". Empty is "vp8" with Record, and otherwise "auto".
	Codec string
	// MaxBitrate is the ceiling for each peer, with audio, FEC, RTX and headers.
	MaxBitrate media.Bitrate
	// PreferDetail gives up frames before pixels when bits or processor time are short.
	PreferDetail bool
	// SmoothPlayout delays video a little, to show frames as evenly as they were captured.
	SmoothPlayout bool
	// Realtime asks the kernel for a raised priority.
	Realtime bool
	// AudioRaw leaves a microphone's echo, noise and level as they are.
	AudioRaw bool
	// Music sends, plays and records two channels, with less delay and more bits. It implies AudioRaw.
	Music bool
	// AudioChannels are the source's channels that are sent, counted from 1. Empty is all.
	AudioChannels []int
	// Record is a folder that gets each participant's stream. Empty records nothing.
	Record string
	// Share is a screen that is shared from the start, as --share names it. Empty shares none.
	Share string
	// Controls, if set, opens the page with the forms that the window has no room for.
	Controls func() error
	// Notice gets lines for the user. It is called from any goroutine and must not block.
	Notice func(string)
	// Report, if set, gets the statistics once a second from a non-real-time process. It may block.
	Report func(Stats)

	Experiment Experiment
}
