package adapt

import (
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

const (
	kbps = media.Kbps
	mbps = media.Mbps
	ms   = time.Millisecond
)

func TestSoundKeepsItsPacketsWhileTheRateWanders(t *testing.T) {
	var plan AudioPlan
	for _, step := range []struct {
		rate   media.Bitrate
		packet time.Duration
	}{{880 * kbps, 10 * ms}, {700 * kbps, 10 * ms}, {600 * kbps, 20 * ms}, {880 * kbps, 20 * ms}, {mbps, 10 * ms}, {50 * kbps, 60 * ms}} {
		if plan = PlanAudio(plan, stream.Status{Rate: step.rate}); plan.Packet != step.packet {
			t.Errorf("at %v a packet lasts %v, want %v", step.rate, plan.Packet, step.packet)
		}
	}
}
