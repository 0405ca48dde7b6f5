package capture

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// signatureBytes is so small a buffer that a frame's pixels pass it by and go straight into the frame.
const signatureBytes = 64

// pictureReader takes frames from a stream of bytes.
type pictureReader interface {
	// next returns a frame, whose Captured is when its first bytes were read, and how long it lasts.
	next() (*media.Frame, time.Duration, error)
}

// readPictures recognises a format by its first bytes. fps is for one that states no rate.
func readPictures(source io.Reader, fps float64) (pictureReader, error) {
	r := bufio.NewReaderSize(source, signatureBytes)
	start, err := r.Peek(len(y4mSignature))
	switch {
	case string(start) == y4mSignature:
		return &y4mReader{r: r, fallback: frameTime(fps)}, nil
	case bytes.HasPrefix(start, []byte{0xFF, startOfImage, 0xFF}):
		return &mjpegReader{r: bufio.NewReaderSize(r, 1<<16), interval: frameTime(fps)}, nil
	case err != nil:
		return nil, err
	}
	return nil, errForeign
}

// videoFile plays a file at its own pace, over and over, or a pipe as it comes.
type videoFile struct {
	*input
	fps    float64
	notice func(string)
	h264   bool // it is to be delivered as it is

	reader pictureReader
	frame  *media.Frame // read and not yet delivered
	length time.Duration
}

func openVideoFile(name string, o VideoOptions) (Video, error) {
	in, err := openInput(name, "--video")
	if err != nil {
		return nil, err
	}
	v := &videoFile{input: in, fps: o.Want.FPS, notice: o.Notice, h264: o.H264 && in.live}
	if !in.live {
		if err := in.outcome(v.begin()); err != nil {
			_ = v.Close() // nothing was written
			return nil, err
		}
	}
	return v, nil
}

// begin reads the first frame.
func (v *videoFile) begin() (err error) {
	v.reader, err = decode(v.input, toY4M, v.recognise)
	if err != nil {
		return err
	}
	return v.advance()
}

func (v *videoFile) recognise(source io.Reader) (pictureReader, error) {
	r := bufio.NewReaderSize(source, signatureBytes) // shared, so that the second look misses nothing
	reader, err := readPictures(r, v.fps)
	if err == errForeign && v.h264 {
		return readH264(r, &h264Framer{name: v.name, notice: v.notice})
	}
	return reader, err
}

func (v *videoFile) advance() (err error) {
	v.frame, v.length, err = v.reader.next()
	return err
}

func (v *videoFile) Run(ctx context.Context, deliver func(*media.Frame)) error {
	defer context.AfterFunc(ctx, v.interrupt)()
	if !v.live {
		return v.outcome(v.repeat(deliver))
	}
	err := v.begin()
	for ; err == nil; err = v.advance() {
		deliver(v.frame)
	}
	return v.outcome(err)
}

func (v *videoFile) repeat(deliver func(*media.Frame)) error {
	pace := pacer{slack: fileSlack, reel: v.reel}
	for pass := 0; ; pass++ {
		var err error
		for ; err == nil; err = v.advance() {
			due, ok := pace.wait(v.ctx, v.length)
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
		if v.reel != nil {
			pace.position = time.Duration(pass+1) * v.reel.await(v.ctx, pictureStream, pace.position)
		}
	}
}

func (v *videoFile) Close() error {
	v.reel.leave(pictureStream)
	if v.frame != nil {
		v.frame.Release()
		v.frame = nil
	}
	return v.input.Close()
}
