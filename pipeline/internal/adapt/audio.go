package adapt

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/congestion"
	"github.com/confer-rtc/confer/net/stream"
)

// AudioPlan is how audio is encoded for one peer.
type AudioPlan struct {
	Rate   media.Bitrate
	Packet time.Duration
}

// audioStep is a plan, and the path's rate from which it holds.
type audioStep struct {
	from media.Bitrate
	AudioPlan
}

// Longer packets trade delay for fewer headers: at 10 ms the headers cost more than speech does.
var (
	speechPlans = []audioStep{
		{1500 * media.Kbps, AudioPlan{56 * media.Kbps, 10 * time.Millisecond}},
		{800 * media.Kbps, AudioPlan{40 * media.Kbps, 10 * time.Millisecond}},
		{250 * media.Kbps, AudioPlan{28 * media.Kbps, 20 * time.Millisecond}},
		{100 * media.Kbps, AudioPlan{18 * media.Kbps, 40 * time.Millisecond}},
		{0, AudioPlan{10 * media.Kbps, 60 * time.Millisecond}},
	}
	// These rates leave room for video. Without video, the share musicAlone of each is enough.
	musicPlans = []audioStep{
		{1600 * media.Kbps, AudioPlan{256 * media.Kbps, 2500 * time.Microsecond}},
		{1100 * media.Kbps, AudioPlan{192 * media.Kbps, 5 * time.Millisecond}},
		{650 * media.Kbps, AudioPlan{128 * media.Kbps, 10 * time.Millisecond}},
		{350 * media.Kbps, AudioPlan{80 * media.Kbps, 20 * time.Millisecond}},
		{220 * media.Kbps, AudioPlan{48 * media.Kbps, 20 * time.Millisecond}},
		{120 * media.Kbps, AudioPlan{28 * media.Kbps, 40 * time.Millisecond}},
		{0, AudioPlan{14 * media.Kbps, 60 * time.Millisecond}},
	}
)

const musicAlone = 0.45

// An estimate that is nearly at its ceiling counts as there, since what is sent varies.
const nearly = 0.92

// PlanAudio picks the richest plan for speech that the path has the bits and the packets for.
func PlanAudio(present AudioPlan, status stream.Status) AudioPlan {
	return richest(speechPlans, present, status, 0)
}

// PlanMusic does the same for music, in packets no shorter than the peer takes. It leaves video no
// more room than it uses.
func PlanMusic(present AudioPlan, status stream.Status, shortest time.Duration) AudioPlan {
	room, sending := status.Share/musicAlone, present.Rate+stream.Overhead.Per(max(present.Packet, time.Millisecond))
	// An estimate grows only a little past what is sent. One that has got there does not rule out the next plan.
	if status.Share > nearly*congestion.Ceiling(sending) && status.Line > 2*status.Rate {
		room *= 1.6
	}
	status.Rate = max(status.Rate, room)
	return richest(musicPlans, present, status, shortest)
}

// richest picks the best plan that fits, with hysteresis, because a new packet length changes
// the listener's delay.
func richest(steps []audioStep, present AudioPlan, status stream.Status, shortest time.Duration) AudioPlan {
	for _, p := range steps {
		margin := 1.0
		if p.Packet = max(p.Packet, shortest); p.AudioPlan == present {
			margin = 0.8
		} else if present.Rate != 0 && p.Rate > present.Rate {
			margin = 1.2
		}
		scarce := status.PacketLimit > 0 && max(margin, 1)/p.Packet.Seconds() > status.PacketLimit/3
		if status.Rate >= p.from*media.Bitrate(margin) && !scarce && !status.Stalled {
			return p.AudioPlan
		}
	}
	return steps[len(steps)-1].AudioPlan
}
