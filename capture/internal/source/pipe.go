package source

import (
	"errors"
	"io"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// PipeBytes is the largest pipe buffer that an unprivileged user may ask for. A 720p frame then crosses in 2
	// reads, not 22.
	PipeBytes = 1 << 20
	// PollInterval is the longest that a wait in the kernel goes without checking its context.
	PollInterval = 50 * time.Millisecond
)

// Poll waits for fd to become readable and returns its events, or 0 if there are none yet.
func Poll(fd int32, limit time.Duration) int16 {
	fds := [1]unix.PollFd{{Fd: fd, Events: unix.POLLIN}}
	if _, err := unix.Poll(fds[:], int(limit.Milliseconds())); err != nil {
		return 0 // a signal came first
	}
	return fds[0].Revents
}

// AtEnd reports whether err is an end of input, expected or not.
func AtEnd(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

// Truncated turns io.EOF into io.ErrUnexpectedEOF, for input that ends inside a frame or a header.
func Truncated(err error) error {
	if err == io.EOF {
		return io.ErrUnexpectedEOF
	}
	return err
}

// GrowPipe asks for a pipe buffer of PipeBytes. A refusal only costs wake-ups.
func GrowPipe(fd uintptr) { _, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, PipeBytes) }

// AppendRead reads once from r, and appends at most limit bytes to data.
func AppendRead(r io.Reader, data []byte, limit int) ([]byte, error) {
	data = slices.Grow(data, limit)
	n, err := r.Read(data[len(data):][:limit])
	if n > 0 {
		err = nil // the next read returns it again
	}
	return data[:len(data)+n], err
}
