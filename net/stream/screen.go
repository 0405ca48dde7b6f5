package stream

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// screenSlack is how far a screen may run ahead of the estimate, which spares a timer for each packet on a quick path.
	screenSlack = 2 * time.Millisecond
	// A screen's packet holds the link for about screenPacketTime, unless it would be below leastScreenPayload.
	screenPacketTime   = 12 * time.Millisecond
	leastScreenPayload = 300
	// needLasts bridges the encoding of a screen's next frame.
	needLasts = 100 * time.Millisecond
	// A screen that takes less than smallScreen of the rate finds that much left over anyway.
	smallScreen = 0.1
	// keyTime is how long a receiver may take to decode a screen's keyframe.
	keyTime = 200 * time.Millisecond
)

// Need is how much a screen would like the other pictures to leave.
type Need int

// The needs, from least to greatest. An urgent one lasts for one frame.
const (
	NoNeed Need = iota
	SomeNeed
	UrgentNeed
)

// GiveWay makes this track the connection's screen, which is sent only in the gaps that the others leave.
func (v *VideoSender) GiveWay() { v.sender.screen = v }

// Empty reports whether every frame that was put has left.
func (v *VideoSender) Empty() bool { return v.unsent == 0 }

// Gaps is the rate that sound and the other pictures have lately left to a screen.
func (v *VideoSender) Gaps(now time.Time) media.Bitrate {
	left := v.sender.control.Rate(now)
	for _, sound := range v.sender.sounds {
		left -= sound.usage.rate(now)
	}
	for _, other := range v.sender.videos {
		if other != v {
			left -= other.usage.rate(now) + other.repairs.rate(now)
		}
	}
	return max(left, 0)
}

// PutScreen is Put for a screen whose buffer is empty. urgent says that someone waits to read the frame.
func (v *VideoSender) PutScreen(now time.Time, f *Frame, urgent bool) {
	v.Put(now, f)
	v.urgent = urgent
}

// screenRoom is the longest payload for a screen's frame, all of whose packets must fit the history.
func (v *VideoSender) screenRoom(now time.Time, f *Frame) int {
	return min(max(int(v.sender.control.Rate(now).In(screenPacketTime)), leastScreenPayload, 2*len(f.data)/historyPackets), maxPayload)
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

// fillGaps sends a screen's packets one at a time, each when all before it have had their time at the estimate.
// So the camera and the sound find at most one of them in the link's queue. It returns when to look again.
func (v *VideoSender) fillGaps(now time.Time) time.Time {
	s := v.sender
	wake := v.chase(now)
	for v.busy() {
		next := s.load.drained.Add(-screenSlack)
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
