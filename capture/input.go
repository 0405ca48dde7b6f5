package capture

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media/cameraurl"
)

const (
	// pipeBytes is the most that an ordinary user may ask for. A 720p frame then crosses in two
	// reads, not twenty-two.
	pipeBytes = 1 << 20
	// pollTime is the longest that a wait in the kernel goes without looking at its context.
	pollTime = 50 * time.Millisecond
)

// input is the bytes of a file or a pipe.
type input struct {
	name  string // for messages
	file  *os.File
	fd    int32
	live  bool  // a pipe, which has its own pace and cannot be read twice
	start int64 // where a file begins: redirected standard input need not be at 0

	ctx       context.Context // ends reads and ffmpeg
	interrupt context.CancelFunc
	ffmpeg    *ffmpeg
	// With a reel, ffmpeg makes one pass, and next waits with the start of the one after.
	reel *reel
	next *ffmpeg
}

func openInput(name, flag string) (*input, error) {
	var fd int
	var err error
	if name == "-" || name == "/dev/stdin" {
		name = "standard input"
		fd, err = unix.FcntlInt(0, unix.F_DUPFD_CLOEXEC, 3)
	} else {
		// Without O_NONBLOCK, opening a named pipe would wait for its writer.
		fd, err = unix.Open(name, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC|unix.O_NOCTTY, 0)
	}
	switch {
	case err != nil && cameraurl.MayHoldSecret(name):
		return nil, fmt.Errorf("the name given to %s is no file that can be read: only --video takes an address, such as rtsp://HOST/PATH", flag)
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("there is no file %q: check the name given to %s", name, flag)
	case err != nil:
		return nil, fmt.Errorf("cannot read %q (%w): check its permissions, or choose another with %s", name, err, flag)
	}
	in := &input{name: name, file: os.NewFile(uintptr(fd), name), fd: int32(fd)}
	in.ctx, in.interrupt = context.WithCancel(context.Background())
	info, err := in.file.Stat()
	_, notTerminal := unix.IoctlGetTermios(fd, unix.TCGETS)
	switch {
	case err != nil:
	case info.IsDir():
		err = fmt.Errorf("%s is a directory: name a file with %s", name, flag)
	case notTerminal == nil:
		err = fmt.Errorf("%s is a terminal: pipe media into it, or name a file with %s", name, flag)
	case info.Mode().IsRegular():
		in.start, err = in.file.Seek(0, io.SeekCurrent)
	default:
		in.live = true
		_, _ = unix.FcntlInt(uintptr(fd), unix.F_SETPIPE_SZ, pipeBytes) // a smaller pipe only costs wake-ups
	}
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	return in, nil
}

// Read reads a pipe. It waits in poll, which wakes this very thread, reports nothing until a
// named pipe has had a writer, and leaves the mode of a shared standard input alone.
func (in *input) Read(p []byte) (int, error) {
	for in.ctx.Err() == nil {
		if poll(in.fd, pollTime) == 0 {
			continue
		}
		n, err := unix.Read(int(in.fd), p)
		switch {
		case err == unix.EAGAIN || err == unix.EINTR:
		case err != nil:
			return 0, err
		case n == 0:
			return 0, io.EOF
		default:
			return n, nil
		}
	}
	return 0, in.ctx.Err()
}

// poll waits for fd to become readable and returns its events, or 0 if there are none yet.
func poll(fd int32, limit time.Duration) int16 {
	fds := [1]unix.PollFd{{Fd: fd, Events: unix.POLLIN}}
	if _, err := unix.Poll(fds[:], int(limit.Milliseconds())); err != nil {
		return 0 // a signal came first
	}
	return fds[0].Revents
}

// backlog returns the bytes that wait in a pipe. It returns 0 when the pipe is so full that its
// writer may be waiting for us.
func (in *input) backlog() int {
	waiting, err := unix.IoctlGetInt(int(in.fd), unix.TIOCINQ)
	if err != nil {
		return 0
	}
	if room, err := unix.FcntlInt(uintptr(in.fd), unix.F_GETPIPE_SZ, 0); err != nil || waiting > room/2 {
		return 0
	}
	return waiting
}

// outcome turns the error that stopped reading into the result of Run.
func (in *input) outcome(err error) error {
	if err == nil || in.ctx.Err() != nil || in.live && atEnd(err) {
		return nil
	}
	if atEnd(err) {
		return fmt.Errorf("%s ends before there is anything to play: check that it was written completely", in.name)
	}
	return fmt.Errorf("%s: %w", in.name, err)
}

// atEnd reports whether err means only that the bytes ran out, in the right place or not.
func atEnd(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

func (in *input) Close() error {
	in.interrupt()
	in.stopFFmpeg()
	in.ffmpeg, in.next = in.next, nil
	in.stopFFmpeg()
	return in.file.Close()
}

// cutShort marks an end of input that came in the middle of something.
func cutShort(err error) error {
	if err == io.EOF {
		return io.ErrUnexpectedEOF
	}
	return err
}
