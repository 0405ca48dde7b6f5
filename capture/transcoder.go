package capture

import (
	"context"
	"io"
	"os/exec"
	"sync"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

// waitingUnits bounds the access units that wait for ffmpeg: enough for it to start. When they
// overflow, the stream goes on from the next keyframe.
const waitingUnits = 16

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

// transcoder has ffmpeg decode a live stream in Annex B form. It starts with the first keyframe,
// and ends with ctx. ffmpeg never sees the camera's address, which would show in the list of processes.
type transcoder struct {
	ctx     context.Context
	fail    func(error)
	deliver func(*media.Frame)

	units   chan []byte
	flowing bool
	unread  []byte
	running sync.WaitGroup
}

func (t *transcoder) started() bool { return t.units != nil }

func (t *transcoder) lose() { t.flowing = false }

// put keeps accessUnit, and never waits.
func (t *transcoder) put(accessUnit []byte, key bool) {
	if t.flowing = t.flowing || key; !t.flowing {
		return
	}
	if !t.started() {
		t.units = make(chan []byte, waitingUnits)
		t.running.Go(t.run)
	}
	select {
	case t.units <- accessUnit:
	default:
		t.lose()
	}
}

func (t *transcoder) run() {
	f, err := startFFmpeg(t.ctx, t, toY4M, false)
	var pictures pictureReader
	if err == nil {
		defer f.stop()
		pictures, err = readPictures(f, usualMode.FPS)
	}
	for err == nil {
		var frame *media.Frame
		if frame, _, err = pictures.next(); err == nil {
			t.deliver(frame)
		}
	}
	t.fail(refusal("sends video that ffmpeg does not decode: set it to H.264 or MJPEG"))
}

// Read feeds ffmpeg.
func (t *transcoder) Read(p []byte) (int, error) {
	if len(t.unread) == 0 {
		select {
		case t.unread = <-t.units:
		case <-t.ctx.Done():
			return 0, io.EOF
		}
	}
	n := copy(p, t.unread)
	t.unread = t.unread[n:]
	return n, nil
}

func (t *transcoder) wait() { t.running.Wait() }
