package ratecontrol

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

const (
	// screenFPS leaves a screen that gives 15 frames a second room to be uneven.
	screenFPS = 20
	// screenFrameTime is how long a screen's frame should take to leave, and so how long a change may wait behind one.
	screenFrameTime = 100 * time.Millisecond
	// The bounds of its budget. The upper keeps it well within the packets that can be sent again.
	leastScreenBudget, mostScreenBudget media.Bytes = 2000, 150_000
	// A frame that would hold the whole path for over largeFrame is a new page, unless it follows another such within pageGap.
	largeFrame = 200 * time.Millisecond
	pageGap    = 500 * time.Millisecond
	// Empty frames follow the last, to show a receiver that it has lost the end. They slow down to lastBeat, since
	// a browser asks for a keyframe after three seconds without a frame.
	firstBeat, lastBeat = 250 * time.Millisecond, 2 * time.Second
	// screenKeyEvery limits how often requests get a keyframe, which blurs the whole screen for a while.
	screenKeyEvery = time.Second
)

// Screen decides when one connection is sent a frame of a screen: one at a time, as soon as the last has left.
// It is not safe for concurrent use, nor beside its sender.
type Screen struct {
	sender           *stream.VideoSender
	forceKey, asked  bool
	sharp, large     bool // as of the last frame
	beat             time.Duration
	left, largeLeft  time.Time
	ordered, keyLeft time.Time
}

// NewScreen starts with a keyframe.
func NewScreen(sender *stream.VideoSender) *Screen { return &Screen{sender: sender, forceKey: true} }

// ForceKey makes a frame a keyframe soon.
func (s *Screen) ForceKey() { s.forceKey = true }

// KeyIsNews reports whether the peer has asked for one since the last call.
func (s *Screen) KeyIsNews() bool {
	was := s.asked
	s.asked = s.sender.KeyAsked()
	return s.asked && !was
}

func (s *Screen) wantsKey() bool { return s.forceKey || s.sender.KeyAsked() }

// Due is when the next frame should be encoded, if the last has left. changed says that the screen has since.
func (s *Screen) Due(changed bool) (at time.Time, ready bool) {
	at = s.left.Add(s.beat)
	if key := s.keyLeft.Add(screenKeyEvery); s.wantsKey() && key.Before(at) {
		at = key
	}
	if changed || !s.sharp {
		at = s.ordered.Add(Period(screenFPS))
	}
	return at, s.sender.Empty()
}

// Latest is when the next frame should be encoded even if the processor is short, since the keyframe that a browser
// would ask for costs more. It is zero before the first order.
func (s *Screen) Latest() time.Time {
	switch {
	case s.ordered.IsZero():
		return time.Time{}
	case s.left.Before(s.ordered): // that frame was discarded
		return s.ordered.Add(lastBeat)
	}
	return s.left.Add(lastBeat)
}

// Order is what the path asks of a screen's frame.
type Order struct {
	Budget media.Bytes
	Key    bool
}

// Order is for the frame that is about to be encoded.
func (s *Screen) Order(now time.Time) Order {
	budget := min(max(s.sender.Gaps(now).In(screenFrameTime), leastScreenBudget), mostScreenBudget)
	o := Order{budget, s.wantsKey() && now.Sub(s.keyLeft) >= screenKeyEvery}
	s.ordered, s.forceKey = now, s.forceKey && !o.Key
	return o
}

// Put hands the send buffer the frame of the last Order.
func (s *Screen) Put(now time.Time, coded Coded, progress Progress) {
	s.large, s.sharp = media.Bytes(len(coded.Data)) > s.sender.Status(now).Rate.In(largeFrame), progress != Blurred
	if s.beat = min(2*s.beat, lastBeat); progress != Unchanged {
		s.beat = firstBeat
	}
	s.sender.PutScreen(now, coded.packetize(), s.large && now.Sub(s.largeLeft) > pageGap)
}

// Left notes that a frame's last packet has.
func (s *Screen) Left(now time.Time, key bool) {
	if s.left = now; s.large {
		s.largeLeft = now
	}
	if key {
		s.keyLeft = now
	}
}
