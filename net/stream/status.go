package stream

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// Status is what the sender knows of its path and of one track's buffer.
type Status struct {
	// Rate is what the path carries, headers included.
	Rate media.Bitrate
	// PacketLimit is the packets a second that the path carries, or zero if bits run out first.
	PacketLimit float64
	// Share is the part of Rate that the other tracks leave to this one, and Packets that of PacketLimit.
	Share   media.Bitrate
	Packets float64
	// Line is how quickly a lone burst crosses the link, or zero if that is unknown.
	Line      media.Bitrate
	Loss      float64
	RoundTrip time.Duration
	// Stalled means that nothing has been heard of the packets in flight for a long time.
	Stalled bool
	// Repair is the bytes of FEC and retransmission to expect for each byte of pictures.
	Repair float64
	// Committed is how long the bytes that can no longer be discarded need to clear the link: the
	// rest of the frame that is partly sent, and what has left and is still in the link's queue.
	Committed time.Duration
	// Backlog is Committed and the waiting frames together.
	Backlog time.Duration
	// Waiting is the number of whole frames in the buffer, and Waited how long the newest has been there.
	Waiting int
	Waited  time.Duration
	// Blocked means that the window is shut on a frame.
	Blocked bool
	// FeedbackAbsent means that the peer agreed to transport-wide feedback and gives none.
	FeedbackAbsent bool
	// Screen is the need of a screen on the same connection. It counts for nothing in another track's Share.
	Screen Need
}

// path is the part of a Status that all tracks share.
func (s *Sender) path(now time.Time) Status {
	control := s.control
	return Status{
		Rate: control.Rate(now), PacketLimit: control.PacketLimit(), Loss: control.Loss(), Line: control.LineRate(now),
		RoundTrip: control.RoundTrip(), Stalled: control.Stalled(now), FeedbackAbsent: control.FeedbackAbsent(now),
	}
}

// Status has only Share and the fields that describe the path. Loss is zero while packets carry copies of
// earlier ones, which serve better than a codec's own rough repair.
func (t *SoundSender) Status(now time.Time) Status {
	status := t.sender.path(now)
	status.Share = status.Rate
	for _, v := range t.sender.videos {
		if v != t.sender.screen {
			status.Share -= v.usage.rate(now) + v.repairs.rate(now)
		}
	}
	if t.redundant {
		status.Loss = 0
	}
	return status
}

// Status returns the state at now.
func (v *VideoSender) Status(now time.Time) Status {
	control, status := v.sender.control, v.sender.path(now)
	status.Waiting, status.Blocked = v.waiting.Len(), v.unsent > 0 && !control.WindowOpen(now)
	status.Repair = min(float64(v.repairs.rate(now)/(v.usage.rate(now)+leastPictures)), mostRepair)
	status.Share = media.Bitrate(v.share(float64(status.Rate), func(u *usage) float64 { return float64(u.rate(now)) }))
	status.Packets = v.share(0.9*status.PacketLimit, func(u *usage) float64 { return u.packets * u.fade(now) })
	status.Screen = v.sender.screenNeed(now)
	rate := control.DrainRate(now)
	status.Committed = v.sender.excess.at(now)
	status.Backlog = status.Committed + rate.Time(v.unsent)
	if v.current != nil {
		status.Committed += rate.Time(v.current.unsent())
	}
	if status.Waiting > 0 {
		status.Waited = now.Sub(v.newest)
	}
	return status
}

// share is what sound and the other pictures leave of a total, and no less than an equal part of what
// sound leaves.
func (v *VideoSender) share(total float64, used func(*usage) float64) float64 {
	for _, sound := range v.sender.sounds {
		total -= used(&sound.usage)
	}
	left, tracks := total, 1.0
	for _, other := range v.sender.videos {
		if other != v && other != v.sender.screen {
			left, tracks = left-used(&other.usage)-used(&other.repairs), tracks+1
		}
	}
	return max(left, total/tracks, 0)
}

const (
	// mostRepair bounds Status.Repair, and leastPictures keeps it small while hardly any are sent.
	mostRepair    = 1.5
	leastPictures = 20 * media.Kbps
)

// usageMemory is a few packets of the poorest sound.
const usageMemory = 300 * time.Millisecond

// usage is a fading average of what a track sends in a second.
type usage struct {
	bytes, packets float64
	at             time.Time
}

func (u *usage) fade(now time.Time) float64 {
	return math.Exp(-float64(max(now.Sub(u.at), 0)) / float64(usageMemory))
}

func (u *usage) rate(now time.Time) media.Bitrate { return media.Bitrate(8 * u.bytes * u.fade(now)) }

func (u *usage) add(now time.Time, size media.Bytes) {
	fade, weight := u.fade(now), 1/usageMemory.Seconds()
	*u = usage{u.bytes*fade + float64(size)*weight, u.packets*fade + weight, now}
}

// excess is the sending that is ahead of the link, as the time that it needs to drain.
type excess struct{ drained time.Time }

// maxExcess bounds what a sudden low estimate can charge for packets that are long gone.
const maxExcess = 500 * time.Millisecond

func (e *excess) at(now time.Time) time.Duration { return max(e.drained.Sub(now), 0) }

func (e *excess) add(now time.Time, d time.Duration) {
	e.drained = now.Add(min(e.at(now)+d, maxExcess))
}
