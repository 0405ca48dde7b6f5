package capture

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// maxPendingBytes bounds the pixels that wait to be made a frame. The largest picture needs half.
	maxPendingBytes = 8 * media.MaxPixels
	maxReportLine   = 1024
)

// libcameraFeed takes frames from a child process. Pixels come through one pipe, and all that the
// program says through another.
type libcameraFeed struct {
	name           string
	cmd            *exec.Cmd
	kill           context.CancelFunc
	pixels, report *os.File
	fds            [2]unix.PollFd
	libcameraStream
}

// startLibcameraFeed takes the layout of a program that writes bare frames to its standard output.
// Without one, the program writes to descriptor 3 and reports on each frame as cam does.
func startLibcameraFeed(name, program string, stored layout, arguments ...string) (*libcameraFeed, error) {
	ctx, kill := context.WithCancel(context.Background())
	f := &libcameraFeed{name: name, cmd: child(ctx, program, arguments...), kill: kill}
	f.layout, f.bare = stored, stored != layout{}
	var pixels, report *os.File
	var errPixels, errReport error
	f.pixels, pixels, errPixels = os.Pipe()
	f.report, report, errReport = os.Pipe()
	f.cmd.Stdout, f.cmd.Stderr = pixels, report
	if !f.bare {
		f.cmd.Stdout, f.cmd.ExtraFiles = report, []*os.File{pixels}
	}
	f.cmd.Env = append(os.Environ(), "LIBCAMERA_LOG_LEVELS=*:INFO", "LIBCAMERA_LOG_NO_COLOR=1")
	f.cmd.Env = slices.DeleteFunc(f.cmd.Env, func(s string) bool { return strings.HasPrefix(s, "LIBCAMERA_LOG_FILE=") })
	err := cmp.Or(errPixels, errReport)
	if err == nil {
		f.fds = [2]unix.PollFd{{Fd: int32(f.report.Fd()), Events: unix.POLLIN}, {Fd: int32(f.pixels.Fd()), Events: unix.POLLIN}}
		_, _ = unix.FcntlInt(f.pixels.Fd(), unix.F_SETPIPE_SZ, pipeBytes) // a smaller pipe only costs wake-ups
		err = startOrdinary(f.cmd)
	}
	_, _ = pixels.Close(), report.Close() // the child has its own
	if err != nil {
		_ = f.Close()
		return nil, cameraError{line: fmt.Sprintf("cannot run %s for %s (%v): install it again", program, name, err)}
	}
	return f, nil
}

func (f *libcameraFeed) next() (*media.Frame, error) {
	for deadline := time.Now().Add(pollTime); ; {
		if frame, err := f.take(); frame != nil || err != nil {
			return frame, err
		}
		left := time.Until(deadline)
		if left <= 0 {
			return nil, nil
		}
		// A frame that has been reported is on its way, and what is said meanwhile can wait.
		if f.fds[0].Events = unix.POLLIN; len(f.planes) > 0 {
			f.fds[0].Events = 0
		}
		if n, err := unix.Poll(f.fds[:], int(left.Milliseconds())+1); n == 0 || err != nil {
			return nil, nil
		}
		// What is said comes first, so that an end of the pixels finds its reason there.
		var err error
		if f.fds[0].Revents != 0 {
			f.said, err = appendRead(f.report, f.said, maxReportLine)
			if err != nil {
				f.fds[0].Fd = -1
			}
			continue
		}
		if len(f.pending) == 0 && f.bare {
			f.arrived = time.Now()
		}
		if f.pending, err = appendRead(f.pixels, f.pending, pipeBytes); err != nil {
			return nil, f.failure()
		}
	}
}

func appendRead(r io.Reader, to []byte, most int) ([]byte, error) {
	to = slices.Grow(to, most)
	n, err := r.Read(to[len(to) : len(to)+most])
	return to[:len(to)+n], err
}

func (f *libcameraFeed) failure() error {
	if f.busy {
		return unix.EBUSY
	}
	return cameraError{line: fmt.Sprintf("%s has stopped (%q): check that %s works by itself, or choose another camera with --video",
		f.name, cmp.Or(f.complaint, "no reason given"), f.cmd.Args[0])}
}

func (f *libcameraFeed) Close() error {
	f.kill()
	_ = f.cmd.Wait() // it was killed
	return errors.Join(f.pixels.Close(), f.report.Close())
}

// libcameraStream makes frames of what has come through the two pipes.
type libcameraStream struct {
	said, pending []byte
	arrived       time.Time // when the first of pending did, or when cam says that it was taken

	layout layout
	bare   bool  // frames have a fixed length, and no report
	planes []int // the lengths of the frame that was reported last, until it is taken
	pool   media.Pool

	complaint string // the program's last error
	busy      bool
}

// take returns nil until a good frame is complete.
func (s *libcameraStream) take() (*media.Frame, error) {
	for len(s.planes) == 0 {
		end := bytes.IndexByte(s.said, '\n')
		if end < 0 && len(s.said) < maxReportLine {
			break
		} else if end < 0 {
			end = len(s.said) - 1
		}
		if err := s.hear(s.said[:end]); err != nil {
			return nil, err
		}
		s.said = slices.Delete(s.said, 0, end+1)
	}
	planes := s.planes
	if s.bare {
		planes = []int{s.layout.size.Pixels() * 3 / 2}
	}
	var pieces [3][]byte
	length := 0
	for i, size := range planes {
		pieces[i] = s.pending[min(length, len(s.pending)):min(length+size, len(s.pending))]
		length += size
		// cam gives each plane by itself, so that its length tells of its padding.
		if lines := s.layout.lines()[i]; lines > 0 && (len(planes) > 1 || s.layout.lines()[1] == 0) {
			s.layout.strides[i] = size / lines
		}
	}
	if max(length, len(s.pending)) > maxPendingBytes {
		return nil, errors.New("it gives more bytes than any picture has")
	} else if len(planes) == 0 || length > len(s.pending) {
		return nil, nil
	}
	f := s.layout.frame(&s.pool, pieces[:len(planes)])
	s.pending, s.planes = slices.Delete(s.pending, 0, length), s.planes[:0]
	if f == nil {
		return s.take()
	}
	f.Captured, s.arrived = s.arrived, time.Now()
	return f, nil
}

func (s *libcameraStream) hear(line []byte) (err error) {
	lower := bytes.ToLower(line)
	if bytes.Contains(lower, []byte("error")) || bytes.HasPrefix(lower, []byte("fail")) {
		s.complaint = string(line[max(0, len(line)-160):])
		s.busy = s.busy || bytes.Contains(lower, []byte("failed to acquire camera"))
	}
	if s.bare {
		return nil
	}
	if fields := camFormat.FindSubmatch(line); fields != nil {
		s.layout, err = camLayout(fields)
	} else if fields = camFrame.FindSubmatch(line); fields != nil {
		if s.layout.size == (media.Size{}) {
			return errors.New("cam has not said what format it writes")
		}
		for _, field := range fields[2:] {
			if length, err := strconv.Atoi(string(field)); err == nil {
				s.planes = append(s.planes, length)
			}
		}
		if reading, err := time.ParseDuration(string(fields[1]) + "s"); err == nil {
			s.arrived = fromMonotonic(reading)
		}
	}
	return err
}
