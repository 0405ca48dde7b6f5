package pipeline

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

// soundPlan is how sound is coded for one peer.
type soundPlan struct {
	rate   media.Bitrate
	packet time.Duration
}

// soundPlans trade delay for headers: at 10 ms the headers cost more than the sound. Each holds from
// the path's rate beside it upward.
var soundPlans = [...]struct {
	from media.Bitrate
	soundPlan
}{
	{1500 * media.Kbps, soundPlan{56 * media.Kbps, 10 * time.Millisecond}},
	{800 * media.Kbps, soundPlan{40 * media.Kbps, 10 * time.Millisecond}},
	{250 * media.Kbps, soundPlan{28 * media.Kbps, 20 * time.Millisecond}},
	{100 * media.Kbps, soundPlan{18 * media.Kbps, 40 * time.Millisecond}},
	{0, soundPlan{10 * media.Kbps, longestSound}},
}

const longestSound = 60 * time.Millisecond

// planSound picks the richest plan that the path has the bits and the packets for. It takes a
// richer one than the present only with a margin, so that it does not flap.
func planSound(present soundPlan, status stream.Status) soundPlan {
	for _, p := range soundPlans {
		margin := 1.0
		if present.rate != 0 && p.rate > present.rate {
			margin = 1.2
		}
		scarce := status.PacketLimit > 0 && p.packetRate()*margin > status.PacketLimit/3
		if status.Rate >= p.from*media.Bitrate(margin) && !scarce && !status.Stalled {
			return p.soundPlan
		}
	}
	return soundPlans[len(soundPlans)-1].soundPlan
}

func (p soundPlan) packetRate() float64 {
	if p.packet == 0 {
		return 0
	}
	return 1 / p.packet.Seconds()
}

func (p soundPlan) wireRate() media.Bitrate {
	return p.rate + stream.Overhead.Per(time.Second)*media.Bitrate(p.packetRate())
}
