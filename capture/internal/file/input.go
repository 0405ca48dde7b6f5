// Package file plays video and audio from files, which loop in real time, and from pipes and standard input, which are
// live.
package file

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/capture/internal/decode"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media/cameraurl"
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

	conversion *decode.Conversion // for a format that is not read directly
	ffmpeg     *decode.FFmpeg
	// With a timeline, ffmpeg makes a single pass, and nextFFmpeg has been started for the pass after it.
	timeline   *timeline
	nextFFmpeg *decode.FFmpeg
}

func openInput(name, flag string, conversion *decode.Conversion) (*input, error) {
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
	in := &input{name: name, file: os.NewFile(uintptr(fd), name), fd: int32(fd), conversion: conversion}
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
		source.GrowPipe(uintptr(fd))
	}
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	return in, nil
}

// openReader calls open on the input from its start. If open does not know the format, it is called again on ffmpeg's
// output.
func openReader[T any](in *input, open func(io.Reader) (T, error)) (T, error) {
	in.ffmpeg.Stop()
	in.ffmpeg = nil
	var src io.Reader = in
	if !in.live {
		src = io.NewSectionReader(in.file, in.start, math.MaxInt64-in.start)
	}
	reader, whole, err := decode.Sniff(src, open)
	if !errors.Is(err, decode.ErrUnknownFormat) {
		return reader, err
	}
	if !in.live {
		whole = in.file // so that ffmpeg can seek
	}
	if in.ffmpeg, in.nextFFmpeg = in.nextFFmpeg, nil; in.ffmpeg == nil {
		if in.ffmpeg, err = in.conversion.Start(in.ctx, whole, in.timeline != nil); err != nil {
			return reader, err
		}
	}
	if in.timeline != nil {
		if in.nextFFmpeg, err = in.conversion.Start(in.ctx, whole, true); err != nil {
			return reader, err
		}
	}
	return open(in.ffmpeg)
}

// Read reads a pipe. It waits in poll(2), which wakes this thread directly, reports nothing until a named pipe has had
// a writer, and does not need to make a shared standard input non-blocking.
func (in *input) Read(p []byte) (int, error) {
	for in.ctx.Err() == nil {
		if source.Poll(in.fd, source.PollInterval) == 0 {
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

// backlog returns the number of bytes waiting in a pipe. It returns 0 if the pipe is so full that its writer may be
// blocked, since such a writer is not live.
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

// runError turns the error that stopped reading into the result of Run.
func (in *input) runError(err error) error {
	if err == nil || in.ctx.Err() != nil || in.live && source.AtEnd(err) {
		return nil
	}
	if source.AtEnd(err) {
		return fmt.Errorf("%s ends before there is anything to play: check that it was written completely", in.name)
	}
	return fmt.Errorf("%s: %w", in.name, err)
}

func (in *input) Close() error {
	in.interrupt()
	in.ffmpeg.Stop()
	in.nextFFmpeg.Stop()
	return in.file.Close()
}
