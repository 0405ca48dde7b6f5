package ratecontrol

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

// AudioPlan is how sound is coded for one peer.
type AudioPlan struct {
	Rate   media.Bitrate
	Packet time.Duration
}

// audioPlans trade delay for headers: at 10 ms the headers cost more than the sound. Each holds from
// the path's rate beside it upward.
var audioPlans = [...]struct {
	from media.Bitrate
	AudioPlan
}{
	{1500 * media.Kbps, AudioPlan{56 * media.Kbps, 10 * time.Millisecond}},
	{800 * media.Kbps, AudioPlan{40 * media.Kbps, 10 * time.Millisecond}},
	{250 * media.Kbps, AudioPlan{28 * media.Kbps, 20 * time.Millisecond}},
	{100 * media.Kbps, AudioPlan{18 * media.Kbps, 40 * time.Millisecond}},
	{0, AudioPlan{10 * media.Kbps, LongestAudioPacket}},
}

// LongestAudioPacket is that of the poorest plan.
const LongestAudioPacket = 60 * time.Millisecond

// PlanAudio picks the richest plan that the path has the bits and the packets for. It takes
// another than the present only with a margin, because a new length of packet moves the listener's delay.
func PlanAudio(present AudioPlan, status stream.Status) AudioPlan {
	for _, p := range audioPlans {
		margin := 1.0
		if p.AudioPlan == present {
			margin = 0.8
		} else if present.Rate != 0 && p.Rate > present.Rate {
			margin = 1.2
		}
		scarce := status.PacketLimit > 0 && max(margin, 1)/p.Packet.Seconds() > status.PacketLimit/3
		if status.Rate >= p.from*media.Bitrate(margin) && !scarce && !status.Stalled {
			return p.AudioPlan
		}
	}
	return audioPlans[len(audioPlans)-1].AudioPlan
}
