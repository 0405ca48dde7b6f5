// Package soundcheck lets a person try a microphone and loudspeakers before a call.
package soundcheck

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
)

// Check holds a microphone open. Its methods are for one goroutine.
type Check struct {
	notice  func(string)
	source  capture.Audio
	stop    context.CancelFunc
	running sync.WaitGroup

	mu sync.Mutex
	// heard is what has come since it was last taken. captured is the time of its first sample, and arrived when that came.
	heard             []int16
	captured, arrived time.Time
}

// Start takes the values of --audio and --audio-channels. The caller must call Close.
func Start(microphone string, channels []int, notice func(string)) (*Check, error) {
	source, err := capture.AudioOptions{Channels: channels, Notice: notice}.Open(microphone)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	c := &Check{notice: notice, source: source, stop: stop}
	c.running.Go(func() {
		if err := source.Run(ctx, c.keep); err != nil {
			notice(err.Error())
		}
	})
	return c, nil
}

func (c *Check) keep(s media.Sound) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.heard) == 0 {
		c.captured, c.arrived = s.Captured, time.Now().Add(-media.BlockTime)
	}
	c.heard = append(c.heard, s.Samples[:]...)
}

func (c *Check) take() (heard []int16, captured, arrived time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	heard, c.heard = c.heard, nil
	return heard, c.captured, c.arrived
}

// Level is the microphone's since it was last asked, in dB from full scale. It reports false if nothing has come.
func (c *Check) Level() (mean, peak float64, ok bool) {
	heard, _, _ := c.take()
	for _, sample := range heard {
		value := float64(media.ToFloat(sample))
		mean, peak = mean+value*value/float64(len(heard)), max(peak, value*value)
	}
	return decibels(mean), decibels(peak), len(heard) > 0
}

func decibels(power float64) float64 { return 10 * math.Log10(power+1e-10) }

// Echo is how a loudspeaker reaches the microphone.
type Echo struct {
	// Delay is from handing a sound over to getting it back, and Unreported the part that no device told of.
	Delay, Unreported time.Duration
	// Level is that heard less that played, in dB.
	Level float64
}

// Sound plays a rising tone on one side of a loudspeaker, 0 for left or 1 for right, and returns its echo if one is heard.
func (c *Check) Sound(ctx context.Context, loudspeaker string, side int) (*Echo, error) {
	const lead = media.SampleRate / 4 // lets the device settle
	var handed, heard time.Time
	frames, ended := 0, make(chan struct{})
	speaker, err := playout.OpenMusicSpeaker(loudspeaker, func(out []int16, at time.Time) {
		clear(out)
		for i := 0; i < len(out); i, frames = i+2, frames+1 {
			switch place := frames - lead; {
			case place == 0:
				c.take()
				handed, heard = time.Now().Add(media.SampleTime(i/2)), at.Add(media.SampleTime(i/2))
			case place > 0 && place < sweepLength:
				out[i+side] = media.FromFloat(float32(sweep(place)))
			case place == sweepLength+longestDelay:
				close(ended)
			}
		}
	}, c.notice)
	if err != nil {
		return nil, err
	}
	select {
	case <-ended:
	case <-ctx.Done():
	}
	if err := speaker.Close(); err != nil || ctx.Err() != nil {
		return nil, err
	}
	recording, captured, arrived := c.take()
	place, level, found := findSweep(recording)
	if !found {
		return nil, nil
	}
	offset := media.SampleTime(place)
	return &Echo{Delay: arrived.Add(offset).Sub(handed), Unreported: captured.Add(offset).Sub(heard), Level: level}, nil
}

// Close frees the microphone.
func (c *Check) Close() error {
	c.stop()
	c.running.Wait()
	return c.source.Close()
}
