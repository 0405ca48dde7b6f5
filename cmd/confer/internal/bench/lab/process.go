// Package lab sets up the conditions of a measurement: processes on chosen cores and with chosen privileges, two hosts
// joined by an emulated link, and private PulseAudio and JACK servers. It also measures what processes use, and when the
// machine stalls.
package lab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	stopGrace = 2 * time.Second
	tailBytes = 4096
)

// Placement says where and how a process runs. The zero value is an ordinary process on this host.
type Placement struct {
	// Cores keeps it to the first so many of the usable cores. Zero allows all.
	Cores int
	// Unprivileged takes away the right to raise its own priority.
	Unprivileged bool

	priority  int // in the real-time class, where that is allowed
	namespace *os.File
}

// Process is a running program and its descendants. They have a session of their own, which the
// kernel schedules as one group, as it would a program started from another terminal.
type Process struct {
	// Ended is closed when the program has exited.
	Ended chan struct{}

	cmd *exec.Cmd
	// spent is the processor time last read for each process of the session, ended ones included.
	spent map[int]time.Duration

	mu   sync.Mutex
	tail []byte // the end of its standard error
}

// Start runs cmd, and keeps the end of its standard error. The process dies with this one.
func (p Placement) Start(cmd *exec.Cmd) (*Process, error) {
	process := &Process{Ended: make(chan struct{}), cmd: cmd, spent: map[int]time.Duration{}}
	cmd.Stderr = (*tailWriter)(process)
	cmd.WaitDelay = 100 * time.Millisecond // descendants may hold its outputs open
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}
	started := make(chan error)
	onSpareThread(func() {
		defer close(process.Ended)
		err := p.enter()
		if err == nil {
			err = cmd.Start()
		}
		if err == nil && p.Unprivileged {
			for _, limit := range []int{unix.RLIMIT_RTPRIO, unix.RLIMIT_NICE} {
				_ = unix.Prlimit(cmd.Process.Pid, limit, &unix.Rlimit{}, nil) // fails only if it has ended
			}
		}
		if started <- err; err == nil {
			reap(cmd)
		}
	})
	if err := <-started; errors.Is(err, exec.ErrNotFound) {
		return nil, fmt.Errorf("%s is not installed: make bench installs what the comparison needs", cmd.Args[0])
	} else if err != nil {
		return nil, fmt.Errorf("cannot start %s: %w", cmd.Args[0], err)
	}
	return process, nil
}

// onSpareThread runs job on a thread that exits afterwards, so job may change the thread's namespace, affinity or priority.
func onSpareThread(job func()) {
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() != os.Getpid() {
			job()
			return
		}
		// The main thread cannot exit. Keeping it locked forces the next goroutine onto another thread.
		defer runtime.UnlockOSThread()
		moved := make(chan struct{})
		onSpareThread(func() { close(moved); job() })
		<-moved
	}()
}

// enter applies the placement to the calling thread, from which a child process inherits it.
func (p Placement) enter() error {
	if !schedule(0, p.priority) {
		schedule(0, 0)
	}
	if p.namespace != nil {
		if err := unix.Setns(int(p.namespace.Fd()), unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("entering a network namespace: %w", err)
		}
	}
	if p.Unprivileged && os.Geteuid() == 0 {
		if err := unix.Prctl(unix.PR_CAPBSET_DROP, unix.CAP_SYS_NICE, 0, 0, 0); err != nil {
			return fmt.Errorf("giving up privilege: %w", err)
		}
	}
	if p.Cores == 0 {
		return nil
	}
	var usable, chosen unix.CPUSet
	if err := unix.SchedGetaffinity(0, &usable); err != nil {
		return err
	}
	if usable.Count() < p.Cores {
		return fmt.Errorf("the run needs %d cores and there are %d", p.Cores, usable.Count())
	}
	for core := 0; chosen.Count() < p.Cores; core++ {
		if usable.IsSet(core) {
			chosen.Set(core)
		}
	}
	return unix.SchedSetaffinity(0, &chosen)
}

// reap waits for a program to exit, and kills its process group before the id can be reused.
func reap(cmd *exec.Cmd) {
	for errors.Is(unix.Waitid(unix.P_PID, cmd.Process.Pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil), unix.EINTR) {
	}
	_ = unix.Kill(-cmd.Process.Pid, unix.SIGKILL) // there may be none
	_ = cmd.Wait()                                // Err reads the state
}

// Stop ends the program and its descendants, and waits.
func (p *Process) Stop() {
	_ = p.cmd.Process.Signal(unix.SIGTERM) // it may have ended already
	select {
	case <-p.Ended:
	case <-time.After(stopGrace):
		_ = p.cmd.Process.Kill()
		<-p.Ended
	}
}

// Kill is Stop for a program that has nothing to finish.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // it may have ended already
	<-p.Ended
}

// Err says why the program has ended, and is nil while it runs.
func (p *Process) Err() error {
	select {
	case <-p.Ended:
	default:
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	said := strings.TrimSpace(string(p.tail))
	said = said[strings.LastIndexByte(said, '\n')+1:]
	return fmt.Errorf("%s ended (%v): %s", filepath.Base(p.cmd.Path), p.cmd.ProcessState, said)
}

type tailWriter Process

func (w *tailWriter) Write(data []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.tail = append(w.tail, data...)
	w.tail = w.tail[max(0, len(w.tail)-tailBytes):]
	return len(data), nil
}
