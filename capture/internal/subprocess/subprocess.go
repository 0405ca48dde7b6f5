// Package subprocess starts the programs that sources depend on, such as ffmpeg and rpicam-vid.
package subprocess

import (
	"context"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// Command returns a command that is killed when ctx ends. It has its own process group, so Ctrl-C does not reach it.
func Command(ctx context.Context, name string, arguments ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, name, arguments...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return cmd
}

// Start starts cmd in the normal scheduling class. A child inherits the class of the thread that forks it, so one
// thread leaves any real-time class for the purpose, and ends with its goroutine.
func Start(cmd *exec.Cmd) error {
	started := make(chan error)
	go func() {
		runtime.LockOSThread()
		// Only a privileged thread may clear RESET_ON_FORK, and with that flag the child is ordinary anyway.
		_ = unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_NORMAL}, 0)
		started <- cmd.Start()
	}()
	return <-started
}

// Head is a writer that keeps the first Limit bytes and discards the rest.
type Head struct {
	Limit int
	Bytes []byte
}

func (h *Head) Write(p []byte) (int, error) {
	h.Bytes = append(h.Bytes, p[:min(len(p), h.Limit-len(h.Bytes))]...)
	return len(p), nil
}
