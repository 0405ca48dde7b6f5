package libcamera

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/capture/internal/driver"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/capture/internal/subprocess"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// maxPendingBytes bounds the pixel data that is buffered. The largest frame needs half of it.
	maxPendingBytes = 8 * media.MaxPixels
	maxLogLine      = 1024
)

// Process is a running camera program. Pixels come through one pipe, and its log through another.
type Process struct {
	name        string
	cmd         *exec.Cmd
	kill        context.CancelFunc
	pixels, log *os.File
	fds         [2]unix.PollFd
	parser
}

// startProcess runs a program that writes frames of the layout stored to its standard output. With the zero layout,
// the program writes them to descriptor 3 and logs the format and each frame's length, as cam does.
func startProcess(name, program string, stored driver.Layout, arguments ...string) (*Process, error) {
	ctx, kill := context.WithCancel(context.Background())
	p := &Process{name: name, cmd: subprocess.Command(ctx, program, arguments...), kill: kill}
	p.layout, p.fixedSize = stored, stored != driver.Layout{}
	var pixels, log *os.File
	var errPixels, errLog error
	p.pixels, pixels, errPixels = os.Pipe()
	p.log, log, errLog = os.Pipe()
	p.cmd.Stdout, p.cmd.Stderr = pixels, log
	if !p.fixedSize {
		p.cmd.Stdout, p.cmd.ExtraFiles = log, []*os.File{pixels}
	}
	p.cmd.Env = append(os.Environ(), "LIBCAMERA_LOG_LEVELS=*:INFO", "LIBCAMERA_LOG_NO_COLOR=1")
	p.cmd.Env = slices.DeleteFunc(p.cmd.Env, func(s string) bool { return strings.HasPrefix(s, "LIBCAMERA_LOG_FILE=") })
	err := cmp.Or(errPixels, errLog)
	if err == nil {
		p.fds = [2]unix.PollFd{{Fd: int32(p.log.Fd()), Events: unix.POLLIN}, {Fd: int32(p.pixels.Fd()), Events: unix.POLLIN}}
		source.GrowPipe(p.pixels.Fd())
		err = subprocess.Start(p.cmd)
	}
	_, _ = pixels.Close(), log.Close() // the child has its own
	if err != nil {
		_ = p.Close()
		return nil, driver.Error{Message: fmt.Sprintf("cannot run %s for %s (%v): install it again", program, name, err)}
	}
	return p, nil
}

// Next waits for about source.PollInterval, and returns nil if no good frame has come.
func (p *Process) Next() (*media.Frame, error) {
	for deadline := time.Now().Add(source.PollInterval); ; {
		if frame, err := p.nextFrame(); frame != nil || err != nil {
			return frame, err
		}
		left := time.Until(deadline)
		if left <= 0 {
			return nil, nil
		}
		// Once a frame has been logged its pixels are on their way, and the rest of the log can wait.
		if p.fds[0].Events = unix.POLLIN; len(p.planes) > 0 {
			p.fds[0].Events = 0
		}
		if n, err := unix.Poll(p.fds[:], int(left.Milliseconds())+1); n == 0 || err != nil {
			return nil, nil
		}
		// The log is read first, so that the reason is known by the time the pixels end.
		var err error
		if p.fds[0].Revents != 0 {
			p.output, err = source.AppendRead(p.log, p.output, maxLogLine)
			if err != nil {
				p.fds[0].Fd = -1
			}
			continue
		}
		if len(p.pending) == 0 && p.fixedSize {
			p.arrived = time.Now()
		}
		if p.pending, err = source.AppendRead(p.pixels, p.pending, source.PipeBytes); err != nil {
			return nil, p.failure()
		}
	}
}

func (p *Process) failure() error {
	if p.busy {
		return unix.EBUSY
	}
	return driver.Error{Message: fmt.Sprintf("%s has stopped (%q): check that %s works by itself, or choose another camera with --video",
		p.name, cmp.Or(p.lastError, "no reason given"), p.cmd.Args[0])}
}

// Close kills the program and waits for it.
func (p *Process) Close() error {
	p.kill()
	_ = p.cmd.Wait() // it was killed
	return errors.Join(p.pixels.Close(), p.log.Close())
}
