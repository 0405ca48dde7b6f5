package capture

import (
	"context"
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	tonePitch = 440  // Hz
	tonePeak  = 3277 // 20 dB below full scale
)

// tone stands in for a microphone.
type tone struct{ layout media.Layout }

func (t tone) Run(ctx context.Context, deliver func(media.Sound)) error {
	pace := pacer{slack: fileSlack}
	var block media.Sound
	for n := 0; ; n = (n + t.layout.Frames) % media.SampleRate {
		for i := range t.layout.Samples() {
			block.Samples[i] = int16(tonePeak * math.Sin(2*math.Pi*tonePitch*float64(n+i/t.layout.Channels)/media.SampleRate))
		}
		due, ok := pace.wait(ctx, t.layout.Time())
		if !ok {
			return nil
		}
		block.Captured = due.Add(-t.layout.Time())
		deliver(block)
	}
}

func (tone) Microphone() bool { return false }
func (tone) Close() error     { return nil }
