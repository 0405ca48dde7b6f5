package capture

import (
	"context"
	"io"
	"time"

	"github.com/confer-rtc/confer/internal/audio/resample"
	"github.com/confer-rtc/confer/internal/media"
)

// audioFile plays a file over and over, or a pipe once. Neither goes faster than real time,
// because sound cannot be skipped as pictures can.
type audioFile struct {
	*input
	notice func(string)
	layout media.Layout

	reader    *wavReader
	channels  channelMap
	resampler resample.Resampler
	samples   []float32 // in the layout, at the call's rate, not yet delivered
	made      int64     // frames delivered
	passes    int       // that have ended
	resting   bool      // until the picture's pass has ended too
}

func openAudioFile(name string, o AudioOptions) (Audio, error) {
	in, err := openInput(name, "--audio")
	if err != nil {
		return nil, err
	}
	a := &audioFile{input: in, notice: o.Notice, layout: o.layout(), channels: channelMap{layout: o.layout(), chosen: o.Channels}}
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
	r := a.reader
	samples, err := r.read()
	if err == nil {
		err = a.channels.check(r.channels)
	}
	if err == nil {
		change := resample.Change{Channels: a.layout.Channels, From: r.rate, To: media.SampleRate}
		a.samples, err = a.resampler.Convert(a.samples, a.channels.convert(samples, r.channels, r.dither()), change)
	}
	return err
}

// fill reads until there is a whole block.
func (a *audioFile) fill() (err error) {
	for err == nil && len(a.samples) < a.layout.Samples() {
		if a.resting {
			err = a.rest()
		} else if err = a.advance(); err != nil && !a.live && a.ctx.Err() == nil {
			err = a.repeat(err)
		}
	}
	return err
}

// repeat follows the end of a pass, which ended with cause.
func (a *audioFile) repeat(cause error) error {
	if a.passes++; a.passes == 1 && cause != io.EOF {
		a.notice(a.name + " is cut short or damaged, and repeats from there")
	}
	if a.reel == nil {
		return a.begin()
	}
	a.samples, a.resting = a.resampler.Flush(a.samples), true
	return nil
}

// rest adds some silence, or begins the reel's next pass if it is time.
func (a *audioFile) rest() error {
	position := a.made + int64(len(a.samples)/a.layout.Channels)
	length, settled := a.reel.reach(soundStream, media.SampleTime(int(position)))
	missing := int64(a.layout.Frames)
	if settled {
		missing = min(missing, media.SamplesIn(time.Duration(a.passes)*length)-position)
	}
	if a.resting = missing > 0; !a.resting {
		return a.begin()
	}
	a.samples = append(a.samples, make([]float32, int(missing)*a.layout.Channels)...)
	return nil
}

// take removes one block, ending in silence if the samples run out, and returns its peak too.
func (a *audioFile) take() (block media.Sound, peak float32) {
	n := min(len(a.samples), a.layout.Samples())
	for i, value := range a.samples[:n] {
		block.Samples[i], peak = media.FromFloat(value), max(peak, value, -value)
	}
	a.samples, a.made = a.samples[:copy(a.samples, a.samples[n:])], a.made+int64(a.layout.Frames)
	return block, peak
}

func (a *audioFile) Run(ctx context.Context, deliver func(media.Sound)) error {
	defer context.AfterFunc(ctx, a.interrupt)()
	length := a.layout.Time()
	// A block is due when its last sample is.
	pace, lag := pacer{slack: fileSlack, reel: a.reel, position: length}, lagWatch{block: length}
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
			if a.samples = a.resampler.Flush(a.samples); len(a.samples) == 0 {
				return a.outcome(err)
			}
		}
		block, peak := a.take()
		if a.live && err == nil && a.ffmpeg == nil && lag.skip(a.lead(asked, pace.due), peak) {
			continue
		}
		due, ok := pace.wait(a.ctx, length-lag.hurry())
		if !ok {
			return nil
		}
		block.Captured = due.Add(-length)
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
	return time.Duration(len(a.samples)/a.layout.Samples())*a.layout.Time() + time.Duration(a.backlog())*time.Second/time.Duration(a.reader.rate*a.reader.frameBytes())
}

func (a *audioFile) Microphone() bool { return false }

func (a *audioFile) Close() error {
	a.reel.leave(soundStream)
	a.resampler.Flush(nil)
	return a.input.Close()
}
