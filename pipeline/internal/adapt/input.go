package adapt

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

// Unlimited is a rate of frames or packets that is never reached.
const Unlimited = 1000.0

// Period is the interval between events at a rate.
func Period(perSecond float64) time.Duration { return time.Duration(float64(time.Second) / perSecond) }

// Input is everything that Decide looks at.
type Input struct {
	// CameraFPS is the rate at which frames arrive.
	CameraFPS float64
	Wishes    Wishes
	// Shown is the step of the smallest size that covers the receiver's tile. See Covering.
	Shown int
	Grant Grant
	Path  Path
}

// Wishes are what the user wants sent when nothing is short.
type Wishes struct {
	// Size and FPS are the camera's, within the user's limits. Size is step 0 of the ladder.
	Size media.Size
	FPS  float64
	// PreferDetail gives up frames before pixels.
	PreferDetail bool
	// H264 is true if the user asked for that codec.
	H264 bool
}

// Grant is what the processor allows.
type Grant struct {
	// Step is the largest size that admission has room for.
	Step int
	// FPS is the admitted frame rate, or Unlimited if admission has refused nothing.
	FPS float64
	// FastH264 is true if the H.264 encoder is faster than the VP8 one, as x264 is.
	FastH264 bool
	// SpareCore is true if the encoder may use a second core.
	SpareCore bool
}

// Path is the connection, its send buffer, and what the receiver can decode.
type Path struct {
	stream.Status
	VP8, H264 bool
	// Profile is the highest of H.264.
	Profile codec.Profile
	// NeedsVP8 is true if packets are being lost, and the receiver's FEC covers only VP8.
	NeedsVP8 bool
}

// VideoRate returns the bits and the packets a second that audio, FEC and RTX leave for video.
func VideoRate(status stream.Status) (rate media.Bitrate, packets float64) {
	rate = status.Share / media.Bitrate(1+status.Repair)
	if status.PacketLimit == 0 {
		return rate, Unlimited
	}
	packets = status.Packets / (1 + status.Repair)
	// A frame's last packet is half empty on average.
	full := (stream.FullPacket + stream.Overhead).Per(time.Second)
	return min(rate, full*media.Bitrate(packets*(1-0.5/packetsPerFrame))), packets
}

// SizeAt is the frame size at a step of the ladder.
func (w Wishes) SizeAt(step int) media.Size { return sizeAt(w.Size, step) }

// MinFPS is the frame rate below which the resolution falls instead.
func (w Wishes) MinFPS() float64 {
	if w.PreferDetail {
		return min(w.FPS, 6)
	}
	return min(w.FPS, max(w.FPS*2/3, 15))
}

// GrantedSize is the largest size that the processor allows.
func (in Input) GrantedSize() media.Size { return in.Wishes.SizeAt(in.Grant.Step) }

// processorBound reports whether that is smaller than the receiver shows.
func (in *Input) processorBound() bool {
	return in.GrantedSize().Pixels() < in.Wishes.SizeAt(in.Shown).Pixels()
}

// topStep is the largest size that both the processor and the receiver's tile call for.
func (in *Input) topStep() int { return max(in.Grant.Step, in.Shown) }
