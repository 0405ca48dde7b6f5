// Package ratecontrol chooses what one peer is sent: the codec, the frame rate, the resolution, the quantizer and
// the coding of sound. It takes the time as an argument, holds no lock and does no I/O.
// docs/adaptation.md gives the reasons.
package ratecontrol

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

const (
	// Video stops when the path leaves it less than pauseBelow beside the sound, and resumes above resumeAbove.
	pauseBelow  = 25 * media.Kbps
	resumeAbove = 45 * media.Kbps
)

// Feed is what the camera gives and what this end is willing to send of it.
type Feed struct {
	Size media.Size
	// CameraFPS is the rate at which frames come, and FPS the most that the user wants sent.
	CameraFPS, FPS float64
	// Level is the least reduction in size that the processor needs.
	Level int
	// Shown is the level of the smallest size that covers the box in which the receiver shows the picture.
	Shown int
	// NamedH264 says that the user has asked for that codec, and QuickH264 that its encoder is quicker than VP8's.
	NamedH264, QuickH264 bool
	// SpareCore says that the encoder may take a second one.
	SpareCore bool
}

// Largest is the size that the processor allows.
func (f Feed) Largest() media.Size { return Resolution(f.Size, f.Level) }

// reduced reports whether that is less than the receiver shows.
func (f Feed) reduced() bool { return f.Largest().Pixels() < Resolution(f.Size, f.Shown).Pixels() }

// least is the level that the processor or the receiver sets, whatever the path.
func (f Feed) least() int { return max(f.Level, f.Shown) }

// Target is the controller's latest choice.
type Target struct {
	Form codec.Form
	Size media.Size
	// FPS is the frame rate before admission.
	FPS float64
	// Limit is "network" or "processor" while either holds the picture down.
	Limit string
}

// Controller serves one track of a connection. It is not safe for concurrent use, nor beside its sender.
type Controller struct {
	// KeyInterval, if set, is the longest between keyframes, for a peer that may never ask for one.
	KeyInterval time.Duration

	coding
	sender    *stream.VideoSender
	began     time.Time
	frameRate frameRate
	hardships hardships
	passage   passage

	target    Target
	taken     float64 // the frame rate after admission
	carried   float64 // the frame rate that the path is thought to carry
	overflows uint64
	paused    bool
	backlog   time.Duration // the longest since it was last read

	origin    origin
	behind    bool // it has given up the group's stream
	discarded bool // since the last frame was encoded
	accounted int  // of the sender's discards: those that the encoder knows of, or that came before its last frame
	forceKey  bool
}

// New starts with a keyframe. preferDetail gives up frames before pixels.
func New(sender *stream.VideoSender, preferDetail bool, now time.Time) *Controller {
	return &Controller{coding: newCoding(preferDetail), sender: sender, began: now}
}

// Target follows each Offer.
func (c *Controller) Target() Target { return c.target }

// Overflows counts those of the send buffer.
func (c *Controller) Overflows() uint64 { return c.overflows }

// Overflow is for the source's rate-adaptation callback. Nothing else lowers the frame rate for the
// path's sake, short of a pause.
func (c *Controller) Overflow(now time.Time) {
	c.frameRate.lower(now, c.taken, c.carried)
	c.target.FPS = c.frameRate.fps(c.target.FPS)
}

// TakeBacklog returns the longest drain time of the send buffer since the last call.
func (c *Controller) TakeBacklog() (longest time.Duration) {
	longest, c.backlog = c.backlog, 0
	return longest
}

// ForceKey makes the next frame a keyframe. The caller limits how often.
func (c *Controller) ForceKey() { c.forceKey = true }

// Offer reports whether a frame from the camera should be encoded, and if so has found it a place in
// the send buffer. granted is the frame rate that admission allows.
func (c *Controller) Offer(now, captured time.Time, f Feed, granted float64) bool {
	if c.behind = false; c.origin == sharedEncoder {
		c.origin = noEncoder
	}
	status := c.sender.Status(now)
	c.backlog = max(c.backlog, status.Backlog)
	rate, packets := videoRate(status)
	// A stall says nothing of the rate that will follow it.
	if !status.Stalled {
		c.paused = status.Share < pauseBelow || c.paused && status.Share < resumeAbove
	}
	if c.paused {
		c.discarded = c.sender.Discard() || c.discarded
		c.target.FPS, c.target.Limit = 0, "network"
		return false
	}
	c.target.Size, c.carried = c.fit(now, f, max(c.worthwhile(rate, status), pauseBelow), packets, granted, status.Stalled)
	c.spare(status.Screen, frameBudget(rate, c.carried))
	form, _ := c.choose(f)
	c.target.Form, c.target.Size = c.shape(now, f, form, c.target.Size)
	if status.Backlog < Period(c.carried)/2 {
		c.frameRate.raise(now, f, c.carried)
	}
	c.target.FPS = c.frameRate.fps(f.FPS)
	c.target.Limit, c.taken = c.reason(f, c.target.FPS, granted), min(c.target.FPS, granted)
	if !c.frameRate.isDue(captured, c.taken, f.CameraFPS) {
		return false
	}
	placed, discarded := c.sender.Reserve(now, Period(f.FPS), 2*Period(c.carried))
	if !placed {
		c.overflows++
		return false
	}
	c.discarded = c.discarded || discarded
	c.frameRate.take(captured, c.taken, f.CameraFPS)
	return true
}

// videoRate is the bits and the packets a second that are left for pictures.
func videoRate(status stream.Status) (media.Bitrate, float64) {
	rate := status.Share / media.Bitrate(1+status.Repair)
	packet := stream.FullPacket + stream.Overhead
	if status.PacketLimit == 0 {
		return rate, Unlimited
	}
	packets := status.Packets / (1 + status.Repair)
	// A frame's last packet is half empty on average.
	return min(rate, packet.Per(time.Second)*media.Bitrate(packets*(1-0.5/fullPackets))), packets
}

// Plan is for the frame that is about to be encoded.
func (c *Controller) Plan(now time.Time, size media.Size, encoder Encoder) codec.Plan {
	discards := c.sender.Discarded()
	plan, _ := c.plan(size, codec.Plan{Past: c.past(now), Unsent: discards - c.accounted}, encoder)
	c.accounted = discards
	return plan
}

// keyDue reports whether the peer has asked for a keyframe, and may have one.
func (c *Controller) keyDue(now time.Time, status stream.Status) bool {
	return c.sender.KeyAsked() && now.Sub(c.lastKey) > keyEvery+status.RoundTrip && status.Waiting == 0
}

// periodicKeyDue takes the frame that is nearest to the end of the interval, and waits out a stall.
func (c *Controller) periodicKeyDue(now time.Time, status stream.Status) bool {
	return c.KeyInterval > 0 && now.Sub(c.lastKey) >= c.KeyInterval-Period(max(c.taken, 1))/2 && !status.Stalled
}

// past is what became of the frames before that one.
func (c *Controller) past(now time.Time) codec.Past {
	status := c.sender.Status(now)
	discarded := c.discarded
	c.discarded = false
	switch {
	case c.origin != ownEncoder || c.forceKey || c.keyDue(now, status) || c.periodicKeyDue(now, status):
		c.forceKey = false
		return codec.Lost
	case discarded:
		return codec.Discarded
	case status.Waiting > 0:
		return codec.Waiting
	}
	return codec.Sent
}

// Put hands a frame of the peer's own encoder to the send buffer.
func (c *Controller) Put(now time.Time, coded Coded) {
	c.encoded(now, coded)
	if c.origin == sharedEncoder || c.Passing() || c.origin == noEncoder && !coded.Key || !c.takes(coded.Form) {
		return
	}
	c.origin = ownEncoder
	frame := coded.packetize()
	if c.discarded && !coded.Key {
		// What this frame refers to was discarded while it was being encoded.
		c.sender.Put(now, frame)
		c.sender.Discard()
		return
	}
	c.discarded, c.accounted = false, c.sender.Discarded()
	if _, ok := c.sender.Put(now, frame); !ok {
		c.discarded = true
		c.overflows++
	}
}

// LowestFPS is the frame rate below which the picture gets smaller instead.
func LowestFPS(fps float64, preferDetail bool) float64 {
	if preferDetail {
		return min(fps, 6)
	}
	return min(fps, max(fps*2/3, 15))
}

// Unlimited is a frame rate that no camera reaches.
const Unlimited = 1000.0

// Period is the interval of so many events a second.
func Period(perSecond float64) time.Duration { return time.Duration(float64(time.Second) / perSecond) }
