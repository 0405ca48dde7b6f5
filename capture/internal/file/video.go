package file

import (
	"bufio"
	"context"
	"io"
	"time"

	"github.com/confer-rtc/confer/capture/internal/decode"
	"github.com/confer-rtc/confer/capture/internal/h264stream"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
)

// Video plays a file in a loop at its own frame rate, or a pipe as its frames arrive.
type Video struct {
	*input
	fps    float64
	notice func(string)
	h264   bool // H.264 is passed through, and not decoded

	reader   decode.FrameReader
	frame    *media.Frame // read and not yet delivered
	duration time.Duration
}

// OpenVideo opens a file, a pipe or "-". It reads a file's first frame, but does not wait for a pipe's writer.
func OpenVideo(name string, o source.VideoOptions) (*Video, error) {
	in, err := openInput(name, "--video", decode.ToY4M())
	if err != nil {
		return nil, err
	}
	v := &Video{input: in, fps: o.Want.FPS, notice: o.Notice, h264: o.H264 && in.live}
	if !in.live {
		if err := in.runError(v.begin()); err != nil {
			_ = v.Close() // nothing was written
			return nil, err
		}
	}
	return v, nil
}

// begin reads the first frame.
func (v *Video) begin() (err error) {
	v.reader, err = openReader(v.input, v.recognise)
	if err != nil {
		return err
	}
	return v.advance()
}

func (v *Video) recognise(src io.Reader) (decode.FrameReader, error) {
	r := bufio.NewReaderSize(src, decode.PeekBytes) // shared by both readers, so that the second sees what the first has peeked at
	reader, err := decode.NewReader(r, v.fps)
	if err == decode.ErrUnknownFormat && v.h264 {
		return h264stream.NewReader(r, &h264stream.Framer{Name: v.name, Notice: v.notice})
	}
	return reader, err
}

func (v *Video) advance() (err error) {
	v.frame, v.duration, err = v.reader.Next()
	return err
}

// Run delivers frames until ctx ends or the pipe closes.
func (v *Video) Run(ctx context.Context, deliver func(*media.Frame)) error {
	defer context.AfterFunc(ctx, v.interrupt)()
	if !v.live {
		return v.runError(v.loop(deliver))
	}
	err := v.begin()
	for ; err == nil; err = v.advance() {
		deliver(v.frame)
	}
	return v.runError(err)
}

func (v *Video) loop(deliver func(*media.Frame)) error {
	pace := pacer{Pacer: source.Pacer{Slack: source.FileSlack}, timeline: v.timeline}
	for pass := 0; ; pass++ {
		var err error
		for ; err == nil; err = v.advance() {
			due, ok := pace.wait(v.ctx, v.duration)
			if !ok {
				return nil
			}
			v.frame.Captured = due
			deliver(v.frame)
		}
		if v.ctx.Err() != nil {
			return nil
		}
		if pass == 0 && err != io.EOF {
			v.notice(v.name + " is cut short or damaged, and repeats from there")
		}
		if err := v.begin(); err != nil {
			return err
		}
		if v.timeline != nil {
			pace.position = time.Duration(pass+1) * v.timeline.awaitLength(v.ctx, videoStream, pace.position)
		}
	}
}

// Close closes the file, and stops ffmpeg.
func (v *Video) Close() error {
	v.timeline.leave(videoStream)
	if v.frame != nil {
		v.frame.Release()
		v.frame = nil
	}
	return v.input.Close()
}
