package synthetic

import (
	"context"
	"math"

	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	tonePitch = 440  // Hz
	tonePeak  = 3277 // 20 dB below full scale
)

// Tone is a sine wave that stands in for a microphone.
type Tone struct{ Layout media.Layout }

// Run delivers blocks in real time until ctx ends.
func (t Tone) Run(ctx context.Context, deliver func(media.AudioBlock)) error {
	pace := source.Pacer{Slack: source.FileSlack}
	var block media.AudioBlock
	for n := 0; ; n = (n + t.Layout.Frames) % media.SampleRate {
		for i := range t.Layout.Samples() {
			block.Samples[i] = int16(tonePeak * math.Sin(2*math.Pi*tonePitch*float64(n+i/t.Layout.Channels)/media.SampleRate))
		}
		due, ok := pace.Wait(ctx, t.Layout.Time())
		if !ok {
			return nil
		}
		block.Captured = due.Add(-t.Layout.Time())
		deliver(block)
	}
}

func (Tone) Microphone() bool { return false }
func (Tone) Close() error     { return nil }
