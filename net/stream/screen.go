package stream

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// screenSlack is how far a screen share may run ahead of the estimate. On a fast path that saves a timer for
	// each packet.
	screenSlack = 2 * time.Millisecond
	// A screen share's packet occupies the link for about screenPacketTime, but carries at least minScreenPayload
	// bytes.
	screenPacketTime = 12 * time.Millisecond
	minScreenPayload = 300
	// needLasts keeps a Need up while the screen share's next frame is being encoded.
	needLasts = 100 * time.Millisecond
	// A screen share that takes less than smallScreen of the rate fits in what the camera leaves unused.
	smallScreen = 0.1
	// keyDecodeTime is how long a receiver may take to decode a screen share's keyframe.
	keyDecodeTime = 200 * time.Millisecond
)

// Need is how much bandwidth a screen share would like the other video tracks to give up.
type Need int

// The needs, from least to greatest. An urgent one lasts for one frame.
const (
	NoNeed Need = iota
	SomeNeed
	UrgentNeed
)

// SetScreenShare makes this track the connection's screen share, which is sent only while the other tracks leave the link
// idle.
func (v *VideoSender) SetScreenShare() { v.sender.screen = v }

// Empty reports whether every frame that was put has left.
func (v *VideoSender) Empty() bool { return v.unsent == 0 }

// SpareRate is the rate that audio and the other video tracks have lately left unused.
func (v *VideoSender) SpareRate(now time.Time) media.Bitrate {
	left := v.sender.control.Rate(now)
	for _, audio := range v.sender.audios {
		left -= audio.usage.rate(now)
	}
	for _, other := range v.sender.videos {
		if other != v {
			left -= other.usage.rate(now) + other.repairs.rate(now)
		}
	}
	return max(left, 0)
}

// PutScreen is Put for a screen share whose buffer is empty. urgent says that someone is waiting to read the frame.
func (v *VideoSender) PutScreen(now time.Time, f *Frame, urgent bool) {
	v.Put(now, f)
	v.urgent = urgent
}

// screenPayloadSize is the longest payload for a screen share's frame, all of whose packets must fit the RTX
// history.
func (v *VideoSender) screenPayloadSize(now time.Time, f *Frame) int {
	return min(max(int(v.sender.control.Rate(now).In(screenPacketTime)), minScreenPayload, 2*len(f.data)/historyPackets), maxPayload)
}

func (s *Sender) screenNeed(now time.Time) Need {
	v := s.screen
	switch {
	case v == nil || v.unsent == 0 && now.Sub(v.usage.at) > needLasts:
		return NoNeed
	case v.unsent > 0 && v.urgent:
		return UrgentNeed
	case v.unsent > FullPacket || v.usage.rate(now) > smallScreen*s.control.Rate(now):
		return SomeNeed
	}
	return NoNeed
}

// transmitScreen sends a screen share's packets one at a time, each when everything before it has had time to drain
// at the estimated rate. So camera and audio packets wait behind at most one of them. It returns when to look again.
func (v *VideoSender) transmitScreen(now time.Time) time.Time {
	s := v.sender
	wake := v.proactiveRTX(now)
	for v.busy() {
		next := s.estimatedQueue.drained.Add(-screenSlack)
		if paced := s.control.NextSend(); paced.After(next) {
			next = paced
		}
		if next.After(now) {
			return earliest(wake, next)
		}
		if !s.control.WindowOpen(now) {
			return earliest(wake, v.probe(now))
		}
		v.sendNext(now)
		s.inBurst = false
	}
	return wake
}
