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

// recorder holds a microphone open, and keeps what it hears. Its methods are for one goroutine.
type recorder struct {
	notice  func(string)
	source  capture.Audio
	stop    context.CancelFunc
	running sync.WaitGroup

	mu sync.Mutex
	// heard is what has come since it was last taken. captured is the time of its first sample, and arrived when that came.
	heard             []int16
	captured, arrived time.Time
}

// startRecorder takes the values of --audio and --audio-channels. The caller must call close.
func startRecorder(microphone string, channels []int, notice func(string)) (*recorder, error) {
	source, err := capture.AudioOptions{Channels: channels, Notice: notice}.Open(microphone)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	r := &recorder{notice: notice, source: source, stop: stop}
	r.running.Go(func() {
		if err := source.Run(ctx, r.keep); err != nil {
			notice(err.Error())
		}
	})
	return r, nil
}

func (r *recorder) keep(s media.AudioBlock) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.heard) == 0 {
		r.captured, r.arrived = s.Captured, time.Now().Add(-media.BlockTime)
	}
	r.heard = append(r.heard, s.Samples[:]...)
}

func (r *recorder) take() (heard []int16, captured, arrived time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	heard, r.heard = r.heard, nil
	return heard, r.captured, r.arrived
}

// level is the microphone's level since the last call, in dBFS. It reports false if no audio has come.
func (r *recorder) level() (mean, peak float64, ok bool) {
	heard, _, _ := r.take()
	for _, sample := range heard {
		value := float64(media.ToFloat(sample))
		mean, peak = mean+value*value/float64(len(heard)), max(peak, value*value)
	}
	return decibels(mean), decibels(peak), len(heard) > 0
}

func decibels(power float64) float64 { return 10 * math.Log10(power+1e-10) }

// echo is how a loudspeaker reaches the microphone.
type echo struct {
	// delay is from handing a sample to the loudspeaker to getting it back from the microphone. unreported is the part of it
	// that neither device reports as its latency.
	delay, unreported time.Duration
	// level is the level heard minus the level played, in dB.
	level float64
}

// playSweep plays a rising tone on one side of a loudspeaker, 0 for left or 1 for right, and returns its echo if one is heard.
func (r *recorder) playSweep(ctx context.Context, loudspeaker string, side int) (*echo, error) {
	const lead = media.SampleRate / 4 // lets the device settle
	var handed, heard time.Time
	frames, ended := 0, make(chan struct{})
	speaker, err := playout.OpenMusicSpeaker(loudspeaker, func(out []int16, at time.Time) {
		clear(out)
		for i := 0; i < len(out); i, frames = i+2, frames+1 {
			switch place := frames - lead; {
			case place == 0:
				r.take()
				handed, heard = time.Now().Add(media.SampleTime(i/2)), at.Add(media.SampleTime(i/2))
			case place > 0 && place < sweepLength:
				out[i+side] = media.FromFloat(float32(sweep(place)))
			case place == sweepLength+longestDelay:
				close(ended)
			}
		}
	}, r.notice)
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
	recording, captured, arrived := r.take()
	place, level, found := findSweep(recording)
	if !found {
		return nil, nil
	}
	offset := media.SampleTime(place)
	return &echo{delay: arrived.Add(offset).Sub(handed), unreported: captured.Add(offset).Sub(heard), level: level}, nil
}

// close frees the microphone.
func (r *recorder) close() error {
	r.stop()
	r.running.Wait()
	return r.source.Close()
}
