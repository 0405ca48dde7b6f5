// Package sink writes a live stream to a file, a named pipe or standard output, in such a way
// that a reader who is absent, stuck or gone cannot hold up the call.
package sink

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

const (
	// retry is how often a pipe that has no reader, or is full, is checked for the end of the call.
	retry = 20 * time.Millisecond
	// grace is how long a pipe's reader gets to take the last record.
	grace = 200 * time.Millisecond
	// ordinaryPipeLimit is the largest pipe, in bytes, that Linux gives to any user by default.
	ordinaryPipeLimit = 1 << 20
)

// formatEndings are the file name extensions that imply a format.
var formatEndings = []string{".avi", ".flac", ".m4a", ".mkv", ".mov", ".mp3", ".mp4", ".ogg", ".opus", ".wav", ".webm", ".y4m"}

// errStopped is returned by calls that Stop cut short.
var errStopped = errors.New("the output was stopped")

// Sink is one output. Stop may be called from any goroutine, and the rest from one at a time.
type Sink struct {
	name, ending string
	fd           int  // negative while a named pipe has no reader
	regular      bool // a file on disk
	own          bool // opened by name, and not standard output
	created      bool // the file did not exist before Open
	occupied     bool // the file still has its earlier contents
	// start and written are the file position of the stream, and its length in whole records.
	start, written int64
	// flags are standard output's, to be put back.
	flags   int
	stopped atomic.Pointer[time.Time]
}

// Open checks that name, or standard output for "-", can be written. It does not wait for a pipe's
// reader, and leaves a file's contents alone until the first Write. ending is that of the format to
// be written, and a file whose name implies another is refused.
func Open(name, ending string) (*Sink, error) {
	o := &Sink{name: name, ending: ending, own: name != "-"}
	open := o.openNamed
	if !o.own {
		o.name, open = "standard output", o.openStandard
	}
	if err := open(); err != nil {
		return nil, fmt.Errorf("cannot write to %s: %w; choose another output", o.name, err)
	}
	var info unix.Stat_t
	if o.fd >= 0 && unix.Fstat(o.fd, &info) == nil && info.Mode&unix.S_IFMT == unix.S_IFREG {
		o.regular, o.occupied = true, o.own && info.Size > 0
		o.start, _ = unix.Seek(o.fd, 0, unix.SEEK_CUR) // cannot fail on a file
		if o.flags&unix.O_APPEND != 0 {
			o.start = info.Size
		}
	}
	return o, nil
}

func (o *Sink) openNamed() (err error) {
	info, err := os.Stat(o.name)
	o.created = errors.Is(err, fs.ErrNotExist)
	isPipe := err == nil && info.Mode()&fs.ModeNamedPipe != 0
	if ending := strings.ToLower(filepath.Ext(o.name)); !isPipe && ending != o.ending && slices.Contains(formatEndings, ending) {
		return fmt.Errorf("this output is written as %s, not %s", o.ending, ending)
	}
	o.fd, err = unix.Open(o.name, unix.O_WRONLY|unix.O_CREAT|unix.O_NONBLOCK|unix.O_CLOEXEC|unix.O_NOCTTY, 0o666)
	if isPipe && err == unix.ENXIO {
		return nil
	}
	return err
}

// openStandard writes through a copy of the descriptor, since Go ends a program that writes to a
// closed pipe on the original.
func (o *Sink) openStandard() (err error) {
	if term.IsTerminal(unix.Stdout) {
		return errors.New("it is a terminal")
	}
	if o.flags, err = unix.FcntlInt(uintptr(unix.Stdout), unix.F_GETFL, 0); err != nil {
		return err
	}
	if o.fd, err = unix.FcntlInt(uintptr(unix.Stdout), unix.F_DUPFD_CLOEXEC, 3); err != nil {
		return err
	}
	return unix.SetNonblock(o.fd, true)
}

// Regular reports whether this is a file on disk, and not a live reader.
func (o *Sink) Regular() bool { return o.regular }

// Occupied reports whether the file has earlier contents, which the next Write will replace.
func (o *Sink) Occupied() bool { return o.occupied }

// Connect waits until a named pipe has a reader. It comes before the first Write.
func (o *Sink) Connect() (err error) {
	for o.fd < 0 {
		if o.stopped.Load() != nil {
			return errStopped
		}
		if o.fd, err = unix.Open(o.name, unix.O_WRONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0); err == unix.ENXIO || err == unix.EINTR {
			time.Sleep(retry)
		} else if err != nil {
			return fmt.Errorf("cannot open %s: %w", o.name, err)
		}
	}
	return nil
}

// Reserve sizes a pipe to take a record of n bytes in one go. More room would only hold stale ones.
func (o *Sink) Reserve(n int) {
	if _, err := unix.FcntlInt(uintptr(o.fd), unix.F_SETPIPE_SZ, n); err != nil {
		_, _ = unix.FcntlInt(uintptr(o.fd), unix.F_SETPIPE_SZ, min(n, ordinaryPipeLimit)) // any size works
	}
}

// Write writes one record, and may change the slice of parts. A file never keeps part of a record.
func (o *Sink) Write(parts ...[]byte) error {
	if o.occupied {
		if err := unix.Ftruncate(o.fd, 0); err != nil {
			return o.explain(err)
		}
		o.occupied = false
	}
	var length int64
	for len(parts) > 0 {
		n, err := unix.Writev(o.fd, parts)
		if err == unix.EAGAIN || err == unix.EINTR {
			n, err = 0, o.awaitRoom()
		}
		if err != nil {
			if o.regular {
				_ = unix.Ftruncate(o.fd, o.start+o.written) // the first error is the one to report
			}
			return o.explain(err)
		}
		length += int64(n)
		for len(parts) > 0 && n >= len(parts[0]) {
			n, parts = n-len(parts[0]), parts[1:]
		}
		if n > 0 {
			parts[0] = parts[0][n:]
		}
	}
	o.written += length
	return nil
}

func (o *Sink) awaitRoom() error {
	if at := o.stopped.Load(); at != nil && time.Since(*at) > grace {
		return errStopped
	}
	// Whatever ends the wait, the next write reports any error.
	_, _ = unix.Poll([]unix.PollFd{{Fd: int32(o.fd), Events: unix.POLLOUT}}, int(retry.Milliseconds()))
	return nil
}

func (o *Sink) explain(err error) error {
	if err == unix.EPIPE {
		return fmt.Errorf("the reader of %s has closed it", o.name)
	}
	return fmt.Errorf("cannot write to %s: %w", o.name, err)
}

// Written is the length of the stream so far, in bytes.
func (o *Sink) Written() int64 { return o.written }

// Rewrite replaces the start of the stream, where that is possible.
func (o *Sink) Rewrite(header []byte) error {
	if !o.regular || o.written == 0 || o.flags&unix.O_APPEND != 0 {
		return nil
	}
	if _, err := unix.Pwrite(o.fd, header, o.start); err != nil {
		return o.explain(err)
	}
	return nil
}

// Stop makes Connect give up at once, and a Write to a full pipe shortly.
func (o *Sink) Stop() {
	now := time.Now()
	o.stopped.CompareAndSwap(nil, &now)
}

// Finish closes an output whose stream ended with err, and tells the user of an early end. what names the stream.
// It returns err only for a file, because a pipe's reader may leave without that being a failure of the call.
func (o *Sink) Finish(err error, what string, notice func(string)) error {
	switch {
	case o.occupied:
		notice(fmt.Sprintf("There was nothing to write, so %s is unchanged.", o.name))
	case err != nil && !errors.Is(err, errStopped):
		notice(fmt.Sprintf("The output of %s has ended, and the call goes on: %v.", what, err))
	}
	if !o.regular {
		err = nil
	}
	return errors.Join(err, o.close())
}

// close removes a file that Open created and nothing was written to.
func (o *Sink) close() error {
	if o.fd < 0 {
		return nil
	}
	if !o.own {
		_, _ = unix.FcntlInt(uintptr(o.fd), unix.F_SETFL, o.flags) // it worked in Open
	}
	err := unix.Close(o.fd)
	o.fd = -1
	if err != nil {
		return o.explain(err)
	}
	if o.created && o.written == 0 {
		_ = os.Remove(o.name) // an empty file does no harm
	}
	return nil
}
