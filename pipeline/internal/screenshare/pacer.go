package screenshare

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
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
	// Empty keep-alive frames follow the last, so that a receiver notices the loss of its end. They slow down to lastKeepAlive, since
	// a browser asks for a keyframe after three seconds without a frame.
	firstKeepAlive, lastKeepAlive = 250 * time.Millisecond, 2 * time.Second
	// screenKeyEvery limits how often requests get a keyframe, which blurs the whole screen for a while.
	screenKeyEvery = time.Second
)

// pacer decides when one connection is sent a frame of a screen: one at a time, as soon as the last has left.
// It is not safe for concurrent use, with itself or with its sender.
type pacer struct {
	sender           *stream.VideoSender
	forceKey, asked  bool
	sharp, large     bool // as of the last frame
	keepAlive        time.Duration
	left, largeLeft  time.Time
	ordered, keyLeft time.Time
}

// keyNewlyAsked reports whether the peer has asked for a keyframe since the last call.
func (s *pacer) keyNewlyAsked() bool {
	was := s.asked
	s.asked = s.sender.KeyAsked()
	return s.asked && !was
}

func (s *pacer) wantsKey() bool { return s.forceKey || s.sender.KeyAsked() }

// due is when the next frame should be encoded, if the last has left. changed says that there is a newer capture.
func (s *pacer) due(changed bool) (at time.Time, ready bool) {
	at = s.left.Add(s.keepAlive)
	if key := s.keyLeft.Add(screenKeyEvery); s.wantsKey() && key.Before(at) {
		at = key
	}
	if changed || !s.sharp {
		at = s.ordered.Add(adapt.Period(screenFPS))
	}
	return at, s.sender.Empty()
}

// latest is when the next frame should be encoded even if the processor is short, since the keyframe that a browser
// would ask for costs more. It is zero before the first order.
func (s *pacer) latest() time.Time {
	switch {
	case s.ordered.IsZero():
		return time.Time{}
	case s.left.Before(s.ordered): // that frame was discarded
		return s.ordered.Add(lastKeepAlive)
	}
	return s.left.Add(lastKeepAlive)
}

// order is what the path asks of a screen's frame.
type order struct {
	budget media.Bytes
	key    bool
}

// order is for the frame that is about to be encoded.
func (s *pacer) order(now time.Time) order {
	budget := min(max(s.sender.SpareRate(now).In(screenFrameTime), leastScreenBudget), mostScreenBudget)
	o := order{budget, s.wantsKey() && now.Sub(s.keyLeft) >= screenKeyEvery}
	s.ordered, s.forceKey = now, s.forceKey && !o.key
	return o
}

// packetize hands the send buffer the frame of the last order.
func (s *pacer) packetize(now time.Time, j *job) {
	s.large, s.sharp = media.Bytes(len(j.data)) > s.sender.Status(now).Rate.In(largeFrame), j.progress != blurred
	if s.keepAlive = min(2*s.keepAlive, lastKeepAlive); j.progress != unchanged {
		s.keepAlive = firstKeepAlive
	}
	s.sender.PutScreen(now, s.sender.NewFrame(now, media.VP8, j.data, j.key, j.began), s.large && now.Sub(s.largeLeft) > pageGap)
}

// noteLeft notes that a frame's last packet has been sent.
func (s *pacer) noteLeft(now time.Time, key bool) {
	if s.left = now; s.large {
		s.largeLeft = now
	}
	if key {
		s.keyLeft = now
	}
}
