package terminal

import (
	"math"
	"os"

	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
)

// withDescriptor calls use with the file's descriptor. Unlike file.Fd, it does not make a pipe blocking.
func withDescriptor(file *os.File, use func(fd int) error) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	if closed := raw.Control(func(fd uintptr) { err = use(int(fd)) }); closed != nil {
		return closed
	}
	return err
}

// IsTerminal reports whether the file is a terminal.
func IsTerminal(file *os.File) (terminal bool) {
	_ = withDescriptor(file, func(fd int) error { // a closed file is no terminal
		terminal = term.IsTerminal(fd)
		return nil
	})
	return terminal
}

// inForeground fails unless file is this process's controlling terminal.
func inForeground(file *os.File) (foreground bool, err error) {
	err = withDescriptor(file, func(fd int) error {
		group, err := unix.IoctlGetUint32(fd, unix.TIOCGPGRP)
		foreground = err == nil && int(group) == unix.Getpgrp()
		return err
	})
	return foreground, err
}

// sizeOf assumes 80 columns and endless rows for a terminal that does not know its size, as on a serial line.
func sizeOf(file *os.File) (size area) {
	err := withDescriptor(file, func(fd int) (err error) {
		size.width, size.height, err = term.GetSize(fd)
		return err
	})
	if err != nil || size.width == 0 || size.height == 0 {
		return area{80, math.MaxInt}
	}
	return size
}

// area is a terminal's size in characters.
type area struct{ width, height int }

// rows is how many rows the lines take once the terminal has wrapped them.
func (a area) rows(lines ...string) (n int) {
	for _, line := range lines {
		n += max(1, (termtext.Width(line)+a.width-1)/a.width)
	}
	return n
}
