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
type tone struct{}

func (tone) Run(ctx context.Context, deliver func(media.Sound)) error {
	pace := pacer{slack: fileSlack}
	var block media.Sound
	for n := 0; ; n = (n + media.BlockSamples) % media.SampleRate {
		for i := range block.Samples {
			block.Samples[i] = int16(tonePeak * math.Sin(2*math.Pi*tonePitch*float64(n+i)/media.SampleRate))
		}
		due, ok := pace.wait(ctx, media.BlockTime)
		if !ok {
			return nil
		}
		block.Captured = due.Add(-media.BlockTime)
		deliver(block)
	}
}

func (tone) Microphone() bool { return false }
func (tone) Close() error     { return nil }
