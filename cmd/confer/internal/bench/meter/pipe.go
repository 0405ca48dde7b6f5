package meter

import (
	"context"
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// pipeBytes is the most that an unprivileged program may give a pipe.
	pipeBytes = 1 << 20
	// maxWait is how soon a wait in the kernel notices that its context has ended.
	maxWait = 50 * time.Millisecond
)

// pipeEnd blocks in poll(2) on its caller's thread. An os.File would wait in the Go runtime's poller, which can go
// unattended for 10 ms while another goroutine of the meter sleeps.
type pipeEnd struct {
	ctx context.Context
	fd  int
}

// usePipe opens a named pipe and runs use, whose reads and writes fail once ctx ends. To write it
// waits for a reader, so that nothing grows stale in the pipe.
func usePipe(ctx context.Context, name string, mode int, use func(pipeEnd) error) error {
	mode |= unix.O_NONBLOCK | unix.O_CLOEXEC
	fd, err := unix.Open(name, mode, 0)
	for errors.Is(err, unix.ENXIO) {
		if !sleepUntil(ctx, time.Now().Add(2*time.Millisecond)) {
			return nil
		}
		fd, err = unix.Open(name, mode, 0)
	}
	if err != nil {
		return &os.PathError{Op: "open", Path: name, Err: err}
	}
	defer func() { _ = unix.Close(fd) }()                           // nothing is buffered
	_, _ = unix.FcntlInt(uintptr(fd), unix.F_SETPIPE_SZ, pipeBytes) // a small pipe only costs more wake-ups
	// EPIPE means that the system under test has failed, and its own error message says more.
	if err := use(pipeEnd{ctx, fd}); ctx.Err() == nil && !errors.Is(err, unix.EPIPE) {
		return err
	}
	return nil
}

func (p pipeEnd) Read(data []byte) (int, error) { return p.transfer(unix.Read, unix.POLLIN, data) }

func (p pipeEnd) Write(data []byte) (written int, err error) {
	for written < len(data) && err == nil {
		var n int
		n, err = p.transfer(unix.Write, unix.POLLOUT, data[written:])
		written += n
	}
	return written, err
}

func (p pipeEnd) transfer(call func(int, []byte) (int, error), ready int16, data []byte) (int, error) {
	for p.ctx.Err() == nil {
		if n, err := call(p.fd, data); !errors.Is(err, unix.EAGAIN) && !errors.Is(err, unix.EINTR) {
			return max(n, 0), err
		}
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(p.fd), Events: ready}}, int(maxWait.Milliseconds())) // the next read or write reports any failure
	}
	return 0, p.ctx.Err()
}

// sleepUntil leaves the timing to the kernel, because the runtime's timers can be a millisecond
// late. It reports whether ctx is still alive.
func sleepUntil(ctx context.Context, t time.Time) bool {
	for wait := time.Until(t); wait > 0 && ctx.Err() == nil; wait = time.Until(t) {
		span := unix.NsecToTimespec(int64(min(wait, maxWait)))
		_ = unix.Nanosleep(&span, nil) // after a signal the loop sleeps the rest
	}
	return ctx.Err() == nil
}
