package bench

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/internal/bench/meter"
)

// pipe makes a named pipe for an end, and has use play the device behind it.
func (t *trial) pipe(e *end, device string, use func(name string) error) string {
	name := filepath.Join(t.dir, e.name+" "+device)
	if err := unix.Mkfifo(name, 0o600); err != nil {
		t.fail(&os.PathError{Op: "mkfifo", Path: name, Err: err})
	}
	t.meter(func() error { return use(name) })
	return name
}

func (t *trial) camera(e *end) string {
	e.filming = time.Now()
	return t.pipe(e, "camera.y4m", func(name string) (err error) {
		e.captured, err = meter.Film(t.metering, name, t.clip)
		return err
	})
}

// screen also returns a channel that is closed at the first picture.
func (t *trial) screen(e *end) (string, <-chan struct{}) {
	e.watches = true
	first := make(chan struct{})
	return t.pipe(e, "screen.y4m", func(name string) error {
		return meter.Watch(t.metering, name, t.clip, func(picture meter.Shown) {
			e.lastShown.Store(int64(picture.Number))
			if e.shown = append(e.shown, picture); len(e.shown) == 1 {
				close(first)
			}
		})
	}), first
}

func (t *trial) microphone(e *end) string {
	return t.pipe(e, "microphone.wav", func(name string) (err error) {
		e.spoken, err = meter.Speak(t.metering, name, t.clip.Sound)
		return err
	})
}

func (t *trial) loudspeaker(e *end) string {
	e.listens = true
	return t.pipe(e, "loudspeaker.wav", func(name string) (err error) {
		e.heard, err = meter.Listen(t.metering, name)
		return err
	})
}

// settlingMarks outlast the 2 s period that a new sound server starts with. A system that met it
// would begin with a backlog.
const settlingMarks = 10

// openRoom starts the sound server, and returns a channel that is closed when a mark reaches the ear.
func (t *trial) openRoom(ctx context.Context) (<-chan struct{}, error) {
	recording, recorder, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = recorder.Close() }() // the recording process has its own
	steady, audible := make(chan struct{}), make(chan struct{})
	note := func(marks *[]meter.Mark, count int, reached chan struct{}) func(meter.Mark) {
		return func(mark meter.Mark) {
			if *marks = append(*marks, mark); len(*marks) == count {
				close(reached)
			}
		}
	}
	t.meter(func() error {
		meter.Overhear(recording, note(&t.room.spoken, settlingMarks, steady), note(&t.room.heard, 1, audible))
		return recording.Close()
	})
	room, err := lab.OpenRoom(ctx, t.dir, &meter.Voice{Bed: t.clip.Sound}, recorder)
	if err != nil {
		return nil, err
	}
	t.later(room.Close)
	t.env = append(t.env, room.Env...)
	return audible, await(ctx, steady)
}
