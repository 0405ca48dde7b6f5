package file

import (
	"context"
	"io"
	"time"

	"github.com/confer-rtc/confer/capture/internal/decode"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/audio/resample"
	"github.com/confer-rtc/confer/internal/media"
)

// Audio plays a file in a loop, or a pipe once. Even a pipe is paced to real time, because audio cannot be dropped as
// video frames can.
type Audio struct {
	*input
	notice func(string)
	layout media.Layout

	reader    *wavReader
	channels  source.ChannelMap
	resampler resample.Resampler
	samples   []float32 // converted to the layout and the call's sample rate, and not yet delivered
	delivered int64     // frames delivered
	passes    int       // completed passes through the file
	padding   bool      // silence is being added until the video's pass has ended too
}

// OpenAudio opens a file, a pipe or "-". It reads a file's first samples, but does not wait for a pipe's writer.
func OpenAudio(name string, o source.AudioOptions) (*Audio, error) {
	in, err := openInput(name, "--audio", decode.ToWAV())
	if err != nil {
		return nil, err
	}
	a := &Audio{input: in, notice: o.Notice, layout: o.Layout(), channels: source.ChannelMap{Layout: o.Layout(), Chosen: o.Channels}}
	if !in.live {
		if err := in.runError(a.begin()); err != nil {
			_ = a.Close() // nothing was written
			return nil, err
		}
	}
	return a, nil
}

// begin reads the first samples.
func (a *Audio) begin() (err error) {
	if a.reader, err = openReader(a.input, readWAV); err != nil {
		return err
	}
	return a.advance()
}

func (a *Audio) advance() error {
	r := a.reader
	samples, err := r.read()
	if err == nil {
		err = a.channels.Check(r.channels)
	}
	if err == nil {
		change := resample.Change{Channels: a.layout.Channels, From: r.rate, To: media.SampleRate}
		a.samples, err = a.resampler.Convert(a.samples, a.channels.Convert(samples, r.channels, r.dither()), change)
	}
	return err
}

// fill reads until there is a whole block.
func (a *Audio) fill() (err error) {
	for err == nil && len(a.samples) < a.layout.Samples() {
		if a.padding {
			err = a.pad()
		} else if err = a.advance(); err != nil && !a.live && a.ctx.Err() == nil {
			err = a.endPass(err)
		}
	}
	return err
}

// endPass starts the next pass through a file, or the silence before it. cause is the error that ended this pass.
func (a *Audio) endPass(cause error) error {
	if a.passes++; a.passes == 1 && cause != io.EOF {
		a.notice(a.name + " is cut short or damaged, and repeats from there")
	}
	if a.timeline == nil {
		return a.begin()
	}
	a.samples, a.padding = a.resampler.Flush(a.samples), true
	return nil
}

// pad adds up to one block of silence, or begins the next pass if the timeline says that it is due.
func (a *Audio) pad() error {
	position := a.delivered + int64(len(a.samples)/a.layout.Channels)
	length, settled := a.timeline.endFirstPass(audioStream, media.SampleTime(int(position)))
	missing := int64(a.layout.Frames)
	if settled {
		missing = min(missing, media.SamplesIn(time.Duration(a.passes)*length)-position)
	}
	if a.padding = missing > 0; !a.padding {
		return a.begin()
	}
	a.samples = append(a.samples, make([]float32, int(missing)*a.layout.Channels)...)
	return nil
}

// take removes one block, padded with silence if the samples run out, and also returns its peak level.
func (a *Audio) take() (block media.AudioBlock, peak float32) {
	n := min(len(a.samples), a.layout.Samples())
	for i, value := range a.samples[:n] {
		block.Samples[i], peak = media.FromFloat(value), max(peak, value, -value)
	}
	a.samples, a.delivered = a.samples[:copy(a.samples, a.samples[n:])], a.delivered+int64(a.layout.Frames)
	return block, peak
}

// Run delivers blocks until ctx ends or the pipe closes.
func (a *Audio) Run(ctx context.Context, deliver func(media.AudioBlock)) error {
	defer context.AfterFunc(ctx, a.interrupt)()
	length := a.layout.Time()
	// A block is due when its last sample is.
	pace, drain := pacer{Pacer: source.Pacer{Slack: source.FileSlack}, timeline: a.timeline, position: length}, backlogDrain{block: length}
	var err error
	if a.live {
		pace.Slack, err = source.PipeSlack, a.begin()
	}
	for {
		asked := time.Now()
		if err == nil {
			err = a.fill()
		}
		if err != nil {
			if a.samples = a.resampler.Flush(a.samples); len(a.samples) == 0 {
				return a.runError(err)
			}
		}
		block, peak := a.take()
		if a.live && err == nil && a.ffmpeg == nil && drain.skip(a.lead(asked, pace.Due), peak) {
			continue
		}
		due, ok := pace.wait(a.ctx, length-drain.speedUp())
		if !ok {
			return nil
		}
		block.Captured = due.Add(-length)
		deliver(block)
	}
}

// lead is a lower bound on the delay that could be removed from the current block. Reading it began at asked, and it
// is scheduled for due.
func (a *Audio) lead(asked, due time.Time) time.Duration {
	early := max(time.Until(due), 0)
	switch {
	case time.Since(asked) > time.Millisecond: // the read blocked, so the block has only just arrived
		return early
	case source.Poll(a.fd, 0) == 0:
		return early + a.buffered()
	}
	return a.buffered()
}

// buffered is the duration of the audio that is in the pipe, or has been read ahead from it.
func (a *Audio) buffered() time.Duration {
	return time.Duration(len(a.samples)/a.layout.Samples())*a.layout.Time() + time.Duration(a.backlog())*time.Second/time.Duration(a.reader.rate*a.reader.frameBytes())
}

// Microphone is false: a file has no echo.
func (a *Audio) Microphone() bool { return false }

// Close closes the file, and stops ffmpeg.
func (a *Audio) Close() error {
	a.timeline.leave(audioStream)
	a.resampler.Flush(nil)
	return a.input.Close()
}
