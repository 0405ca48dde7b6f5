package bench

import (
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// pipe makes a named pipe that stands for one of an endpoint's devices, and runs use on it in the background.
func (t *trial) pipe(e *endpoint, device string, use func(name string) error) string {
	name := filepath.Join(t.dir, e.name+" "+device)
	if err := unix.Mkfifo(name, 0o600); err != nil {
		t.fail(&os.PathError{Op: "mkfifo", Path: name, Err: err})
	}
	t.background(func() error { return use(name) })
	return name
}

func (t *trial) camera(e *endpoint) string {
	e.captureStart = time.Now()
	return t.pipe(e, "camera.y4m", func(name string) (err error) {
		e.captured, err = meter.WriteVideo(t.metering, name, t.clip)
		return err
	})
}

// screen returns the output pipe, and a channel that is closed at the first frame.
func (t *trial) screen(e *endpoint) (string, <-chan struct{}) {
	e.watches = true
	first := make(chan struct{})
	return t.pipe(e, "screen.y4m", func(name string) error {
		return meter.ReadVideo(t.metering, name, t.clip, func(picture meter.Shown) {
			e.lastShown.Store(int64(picture.Number))
			if e.shown = append(e.shown, picture); len(e.shown) == 1 {
				close(first)
			}
		})
	}), first
}

func (t *trial) microphone(e *endpoint) string {
	return t.pipe(e, "microphone.wav", func(name string) (err error) {
		e.spoken, err = meter.WriteAudio(t.metering, name, t.clip.Audio)
		return err
	})
}

func (t *trial) loudspeaker(e *endpoint) string {
	e.listens = true
	return t.pipe(e, "loudspeaker.wav", func(name string) (err error) {
		e.heard, err = meter.ReadAudio(t.metering, name)
		return err
	})
}
