package meter

import (
	"context"
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// pipeBytes is the most that an unprivileged program may give a pipe.
const pipeBytes = 1 << 20

// usePipe opens a named pipe and runs use, whose reads and writes fail once ctx ends. To write it
// waits for a reader, so that nothing grows stale in the pipe.
func usePipe(ctx context.Context, name string, mode int, use func(*os.File) error) error {
	pipe, err := os.OpenFile(name, mode|unix.O_NONBLOCK, 0)
	for errors.Is(err, unix.ENXIO) {
		if !sleepUntil(ctx, time.Now().Add(2*time.Millisecond)) {
			return nil
		}
		pipe, err = os.OpenFile(name, mode|unix.O_NONBLOCK, 0)
	}
	if err != nil {
		return err
	}
	defer func() { _ = pipe.Close() }() // nothing is buffered
	if raw, err := pipe.SyscallConn(); err == nil {
		// A small pipe only costs more wake-ups.
		_ = raw.Control(func(fd uintptr) { _, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, pipeBytes) })
	}
	defer context.AfterFunc(ctx, func() { _ = pipe.SetDeadline(time.Now()) })()
	if err := use(pipe); ctx.Err() == nil {
		return err
	}
	return nil
}

// sleepUntil leaves the timing to the kernel, because the runtime's timers can be a millisecond
// late. It reports whether ctx is still alive.
func sleepUntil(ctx context.Context, t time.Time) bool {
	for wait := time.Until(t); wait > 0 && ctx.Err() == nil; wait = time.Until(t) {
		span := unix.NsecToTimespec(int64(min(wait, 50*time.Millisecond)))
		_ = unix.Nanosleep(&span, nil) // after a signal the loop sleeps the rest
	}
	return ctx.Err() == nil
}
