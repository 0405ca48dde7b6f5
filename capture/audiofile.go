package capture

import (
	"context"
	"io"
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// audioFile plays a file over and over, or a pipe once. Neither goes faster than real time,
// because sound cannot be skipped as pictures can.
type audioFile struct {
	*input
	notice func(string)

	reader    *wavReader
	resampler resampler
	samples   []float32 // at the call's rate, not yet delivered
	repeated  bool
}

func openAudioFile(name string, notice func(string)) (Audio, error) {
	in, err := openInput(name, "--audio")
	if err != nil {
		return nil, err
	}
	a := &audioFile{input: in, notice: notice}
	if !in.live {
		if err := in.outcome(a.begin()); err != nil {
			_ = a.Close() // nothing was written
			return nil, err
		}
	}
	return a, nil
}

// begin reads the first samples.
func (a *audioFile) begin() (err error) {
	if a.reader, err = decode(a.input, toWAV, readWAV); err != nil {
		return err
	}
	return a.advance()
}

func (a *audioFile) advance() error {
	samples, err := a.reader.read()
	if err == nil {
		a.samples, err = a.resampler.convert(a.samples, samples, a.reader.rate)
	}
	return err
}

// fill reads until there is a whole block.
func (a *audioFile) fill() error {
	for len(a.samples) < media.BlockSamples {
		err := a.advance()
		if err != nil && !a.live && a.ctx.Err() == nil {
			if !a.repeated && err != io.EOF {
				a.notice(a.name + " is cut short or damaged, and repeats from there")
			}
			a.repeated = true
			err = a.begin()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// take removes one block, ending in silence if the samples run out, and returns its peak too.
func (a *audioFile) take() (block media.Sound, peak float32) {
	n := min(len(a.samples), media.BlockSamples)
	for i, value := range a.samples[:n] {
		block.Samples[i] = int16(min(max(math.Round(float64(value)*32768), math.MinInt16), math.MaxInt16))
		peak = max(peak, value, -value)
	}
	a.samples = a.samples[:copy(a.samples, a.samples[n:])]
	return block, peak
}

func (a *audioFile) Run(ctx context.Context, deliver func(media.Sound)) error {
	defer context.AfterFunc(ctx, a.interrupt)()
	pace := pacer{slack: fileSlack}
	var lag lagWatch
	var err error
	if a.live {
		pace.slack, err = pipeSlack, a.begin()
	}
	for {
		asked := time.Now()
		if err == nil {
			err = a.fill()
		}
		if err != nil {
			if a.samples = a.resampler.flush(a.samples); len(a.samples) == 0 {
				return a.outcome(err)
			}
		}
		block, peak := a.take()
		if a.live && err == nil && a.ffmpeg == nil && lag.skip(a.lead(asked, pace.due), peak) {
			continue
		}
		due, ok := pace.wait(a.ctx, media.BlockTime-lag.hurry())
		if !ok {
			return nil
		}
		block.Captured = due.Add(-media.BlockTime)
		deliver(block)
	}
}

// lead is at least how much sooner the block in hand could go than at due. It was asked for at asked.
func (a *audioFile) lead(asked, due time.Time) time.Duration {
	early := max(time.Until(due), 0)
	switch {
	case time.Since(asked) > time.Millisecond: // it has only just come, perhaps with others behind it
		return early
	case poll(a.fd, 0) == 0:
		return early + a.waiting()
	}
	return a.waiting()
}

// waiting is how much sound is in the pipe, or has been read ahead from it.
func (a *audioFile) waiting() time.Duration {
	return media.SampleTime(len(a.samples)).Truncate(media.BlockTime) + time.Duration(a.backlog())*time.Second/time.Duration(a.reader.rate*a.reader.frameBytes())
}

func (a *audioFile) Microphone() bool { return false }

func (a *audioFile) Close() error {
	a.resampler.flush(nil)
	return a.input.Close()
}
