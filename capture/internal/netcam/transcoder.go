package netcam

import (
	"context"
	"io"
	"os/exec"
	"sync"
	"time"

	"github.com/confer-rtc/confer/capture/internal/decode"
	"github.com/confer-rtc/confer/capture/internal/h264stream"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

// The transcoder's queue overflows at maxQueuedChunks, or when it has not been empty for maxQueuedTime or
// maxQueuedBytes. That is enough for ffmpeg to start. After an overflow, input is dropped until a keyframe.
const (
	maxQueuedChunks = 4096
	maxQueuedTime   = 3 * time.Second
	maxQueuedBytes  = 64 << 20
)

// A delimiter after an access unit lets ffmpeg decode it without waiting for the next.
const (
	h264Delimiter = annexb.StartCode + "\x09\xF0"
	h265Delimiter = annexb.StartCode + "\x46\x01\x50"
)

func requireFFmpeg(codec, cure string) error {
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		return permanentError("sends " + codec + ", and there is no decoder for it: " + cure)
	}
	return nil
}

// playStream delivers the frames of a camera's byte stream, and then calls fail with the reason why they ended. fail
// must cancel ctx, which unblocks the reads. With a framer, ordinary H.264 is passed through, and ffmpeg decodes all
// else. ffmpeg is never given the camera's URL, which would show in the process list.
func playStream(ctx context.Context, src io.Reader, framer *h264stream.Framer, deliver func(*media.Frame), fail func(error)) {
	var frames decode.FrameReader
	err := decode.ErrUnknownFormat
	if framer != nil {
		frames, src, err = decode.Sniff(src, func(r io.Reader) (decode.FrameReader, error) { return h264stream.NewReader(r, framer) })
	}
	viaFFmpeg := err == decode.ErrUnknownFormat
	if viaFFmpeg {
		var ffmpeg *decode.FFmpeg
		if ffmpeg, err = decode.ToY4M().Start(ctx, src, false); err != nil {
			fail(requireFFmpeg("video that is not ordinary H.264", "install ffmpeg, or set the camera to H.264"))
			return
		}
		defer ffmpeg.Stop()
		frames = decode.NewY4MReader(ffmpeg, source.DefaultMode.FPS)
	}
	for err == nil {
		var frame *media.Frame
		if frame, _, err = frames.Next(); err == nil {
			deliver(frame)
		}
	}
	if viaFFmpeg && !source.AtEnd(err) {
		err = permanentError("sends video that ffmpeg does not decode: set it to H.264 or MJPEG")
	}
	fail(err)
}

// transcoder queues the chunks of an RTP stream for playStream. It starts at the first keyframe, and ends with ctx.
type transcoder struct {
	ctx     context.Context
	fail    func(error)
	deliver func(*media.Frame)
	framer  *h264stream.Framer // set if the stream may hold H.264 to pass through

	chunks  chan []byte
	synced  bool
	emptied time.Time // when chunks was last seen empty
	bytes   int       // queued since then
	unread  []byte
	running sync.WaitGroup
}

func (t *transcoder) started() bool { return t.chunks != nil }

func (t *transcoder) lose() { t.synced = false }

// put takes ownership of chunk, and never blocks.
func (t *transcoder) put(chunk []byte, key bool, now time.Time) {
	if len(t.chunks) == 0 {
		t.emptied, t.bytes = now, 0
	}
	room := len(t.chunks) < maxQueuedChunks && now.Sub(t.emptied) < maxQueuedTime && t.bytes < maxQueuedBytes
	if t.synced = room && (t.synced || key); !t.synced {
		return
	}
	if !t.started() {
		t.chunks = make(chan []byte, maxQueuedChunks)
		t.running.Go(func() { playStream(t.ctx, t, t.framer, t.deliver, t.fail) })
	}
	t.bytes += len(chunk)
	t.chunks <- chunk
}

// Read feeds playStream.
func (t *transcoder) Read(p []byte) (int, error) {
	for len(t.unread) == 0 {
		select {
		case t.unread = <-t.chunks:
		case <-t.ctx.Done():
			return 0, t.ctx.Err()
		}
	}
	n := copy(p, t.unread)
	t.unread = t.unread[n:]
	return n, nil
}

func (t *transcoder) wait() { t.running.Wait() }
