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
	Line media.Bitrate
	Loss float64
	RTT  time.Duration
	// Stalled means that nothing has been heard of the packets in flight for a long time.
	Stalled bool
	// Repair is the bytes of FEC and RTX to expect for each byte of video.
	Repair float64
	// Committed is how long the bytes that can no longer be discarded need to clear the link: the
	// rest of the frame that is partly sent, and what has left and is still in the link's queue.
	Committed time.Duration
	// Backlog is Committed and the waiting frames together.
	Backlog time.Duration
	// Waiting is the number of whole frames in the buffer, and Waited how long the newest has been there.
	Waiting int
	Waited  time.Duration
	// Blocked means that the congestion window is holding a frame back.
	Blocked bool
	// FeedbackAbsent means that the peer agreed to TWCC and sends no feedback.
	FeedbackAbsent bool
	// Screen is the need of a screen share on the same connection. What that sends is not deducted from Share.
	Screen Need
}

// Path is the part of a Status that all tracks share.
func (s *Sender) Path(now time.Time) Status {
	control := s.control
	return Status{
		Rate: control.Rate(now), PacketLimit: control.PacketLimit(), Loss: control.Loss(), Line: control.LineRate(now),
		RTT: control.RTT(), Stalled: control.Stalled(now), FeedbackAbsent: control.FeedbackAbsent(now),
	}
}

// Status has only Share and the fields that describe the path. Loss is zero while RED is sent, so that the encoder
// leaves out Opus's in-band FEC, whose quality is lower.
func (t *AudioSender) Status(now time.Time) Status {
	status := t.sender.Path(now)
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
	control, status := v.sender.control, v.sender.Path(now)
	status.Waiting, status.Blocked = v.waiting.Len(), v.unsent > 0 && !control.WindowOpen(now)
	status.Repair = min(float64(v.repairs.rate(now)/(v.usage.rate(now)+minVideoRate)), maxRepair)
	status.Share = media.Bitrate(v.share(float64(status.Rate), func(u *usage) float64 { return float64(u.rate(now)) }))
	status.Packets = v.share(0.9*status.PacketLimit, func(u *usage) float64 { return u.packets * u.decay(now) })
	status.Screen = v.sender.screenNeed(now)
	rate := control.DrainRate(now)
	status.Committed = v.sender.linkQueue.at(now)
	status.Backlog = status.Committed + rate.Time(v.unsent)
	if v.current != nil {
		status.Committed += rate.Time(v.current.unsent())
	}
	if status.Waiting > 0 {
		status.Waited = now.Sub(v.newest)
	}
	return status
}

// share is what audio and the other video tracks leave of a total. It is at least an equal part of what audio
// leaves.
func (v *VideoSender) share(total float64, used func(*usage) float64) float64 {
	for _, audio := range v.sender.audios {
		total -= used(&audio.usage)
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
	// maxRepair bounds Status.Repair, and minVideoRate keeps it small while hardly any video is sent.
	maxRepair    = 1.5
	minVideoRate = 20 * media.Kbps
)

// usageMemory is a few audio packets of the longest duration.
const usageMemory = 300 * time.Millisecond

// usage is an exponential moving average of the bytes and packets that a track sends in a second.
type usage struct {
	bytes, packets float64
	at             time.Time
}

func (u *usage) decay(now time.Time) float64 {
	return math.Exp(-float64(max(now.Sub(u.at), 0)) / float64(usageMemory))
}

func (u *usage) rate(now time.Time) media.Bitrate { return media.Bitrate(8 * u.bytes * u.decay(now)) }

func (u *usage) add(now time.Time, size media.Bytes) {
	decay, weight := u.decay(now), 1/usageMemory.Seconds()
	*u = usage{u.bytes*decay + float64(size)*weight, u.packets*decay + weight, now}
}

// linkQueue models the bottleneck's queue, as the time at which all that was sent will have drained.
type linkQueue struct{ drained time.Time }

// maxLinkQueue bounds the model, so that a sudden low estimate cannot charge for packets that are long gone.
const maxLinkQueue = 500 * time.Millisecond

func (e *linkQueue) at(now time.Time) time.Duration { return max(e.drained.Sub(now), 0) }

func (e *linkQueue) add(now time.Time, d time.Duration) {
	e.drained = now.Add(min(e.at(now)+d, maxLinkQueue))
}
