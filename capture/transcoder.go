package capture

import (
	"bytes"
	"context"
	"io"
	"os/exec"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

// The parts of a stream that wait for their decoder overflow at so many, or when their queue has not been
// empty for so long or for so many bytes. That is enough for ffmpeg to start. The stream then goes on from a keyframe.
const (
	waitingParts = 4096
	waitingTime  = 3 * time.Second
	waitingBytes = 64 << 20
)

// A delimiter after an access unit lets ffmpeg decode it without waiting for the next.
const (
	h264Delimiter = annexb.StartCode + "\x09\xF0"
	h265Delimiter = annexb.StartCode + "\x46\x01\x50"
)

func needFFmpeg(codec, cure string) error {
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		return refusal("sends " + codec + ", and there is no decoder for it: " + cure)
	}
	return nil
}

// playStream delivers the pictures of a camera's byte stream, and gives fail the reason why they ended.
// fail must end ctx, and with it the reads. ffmpeg decodes all that is not ordinary H.264 for a framer.
// It never sees the camera's address, which would show in the list of processes.
func playStream(ctx context.Context, source io.Reader, framer *h264Framer, deliver func(*media.Frame), fail func(error)) {
	var pictures pictureReader
	head, err := &replay{source: source}, errForeign
	if framer != nil {
		pictures, err = readH264(head, framer)
	}
	head.done = true
	foreign := err == errForeign
	if foreign {
		var f *ffmpeg
		if f, err = startFFmpeg(ctx, io.MultiReader(bytes.NewReader(head.seen), source), toY4M, false); err != nil {
			fail(needFFmpeg("video that is not ordinary H.264", "install ffmpeg, or set the camera to H.264"))
			return
		}
		defer f.stop()
		pictures, err = readPictures(f, usualMode.FPS)
	}
	for err == nil {
		var frame *media.Frame
		if frame, _, err = pictures.next(); err == nil {
			deliver(frame)
		}
	}
	if foreign && !atEnd(err) {
		err = refusal("sends video that ffmpeg does not decode: set it to H.264 or MJPEG")
	}
	fail(err)
}

// transcoder queues the parts of a live stream for playStream. It starts with the first keyframe, and ends with ctx.
type transcoder struct {
	ctx     context.Context
	fail    func(error)
	deliver func(*media.Frame)
	framer  *h264Framer // if the stream may hold H.264 that is to be delivered as it is

	parts   chan []byte
	flowing bool
	emptied time.Time // when parts was last seen to be empty
	bytes   int       // put since then
	unread  []byte
	running sync.WaitGroup
}

func (t *transcoder) started() bool { return t.parts != nil }

func (t *transcoder) lose() { t.flowing = false }

// put keeps part, and never waits.
func (t *transcoder) put(part []byte, key bool, now time.Time) {
	if len(t.parts) == 0 {
		t.emptied, t.bytes = now, 0
	}
	room := len(t.parts) < waitingParts && now.Sub(t.emptied) < waitingTime && t.bytes < waitingBytes
	if t.flowing = room && (t.flowing || key); !t.flowing {
		return
	}
	if !t.started() {
		t.parts = make(chan []byte, waitingParts)
		t.running.Go(func() { playStream(t.ctx, t, t.framer, t.deliver, t.fail) })
	}
	t.bytes += len(part)
	t.parts <- part
}

// Read feeds playStream.
func (t *transcoder) Read(p []byte) (int, error) {
	for len(t.unread) == 0 {
		select {
		case t.unread = <-t.parts:
		case <-t.ctx.Done():
			return 0, t.ctx.Err()
		}
	}
	n := copy(p, t.unread)
	t.unread = t.unread[n:]
	return n, nil
}

func (t *transcoder) wait() { t.running.Wait() }
