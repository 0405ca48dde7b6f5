package pipeline

import (
	"time"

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
	// VideoOutSize is the size of a Y4M output. Zero keeps the size of the first picture.
	VideoOutSize media.Size
	// Size and FPS are the most that is sent. At zero a camera is asked for 720p at 30 fps, and a
	// file or pipe is sent as it comes.
	Size media.Size
	FPS  int
	// MaxBitrate is the ceiling for each peer, with sound, repair and headers.
	MaxBitrate media.Bitrate
	// PreferDetail gives up frames before pixels when bits or processor time are short.
	PreferDetail bool
	// Realtime asks the kernel to back the scheduler.
	Realtime bool
	// AudioRaw leaves a microphone's echo, noise and level as they are.
	AudioRaw bool
	// Record is a folder that gets each participant's stream. Empty records nothing.
	Record string
	// Notice gets lines for the person. It is called from any goroutine and must not block.
	Notice func(string)
	// Report, if set, gets the statistics once a second from a non-real-time process. It may block.
	Report func(Stats)

	Experiment Experiment
}

// Experiment takes a mechanism away or watches the stages, to show what each contributes.
// No flag of a call sets it.
type Experiment struct {
	// ArrivalOrder runs the same stages on the same lanes, first come first served.
	ArrivalOrder bool
	// NoScaling encodes every frame whatever the send buffer holds, and never discards one.
	NoScaling bool
	// EncodeLoad, if set, gives the processor time that is burnt for each million pixels encoded.
	EncodeLoad func() time.Duration
	// Trace, if set, is called as a picture passes each Point. It must not block.
	Trace func(point Point, captured, at time.Time)
}

// Point is a place on a picture's way. A receiver knows the capture time to within 20 µs.
type Point int

// The points, in the order that a picture passes them.
const (
	Delivered   Point = iota // the input has read all of it
	Converted                // it is I420
	EncodeBegan              // it is scaled, and its turn has come
	Encoded
	Transmitted // its last packet has left
	Reassembled // it is whole at the receiver
	DecodeBegan
	Decoded
	Presented // the output has been handed it
)
