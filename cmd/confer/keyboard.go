package main

import (
	"errors"
	"os"
	"runtime/debug"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Between pasteOn and pasteOff a terminal marks what is pasted, which is then not taken for keys.
const pasteOn, pasteOff = "\x1b[?2004h", "\x1b[?2004l"

// keyboard reads the terminal key by key, while this program is in its foreground.
type keyboard struct {
	tty     *os.File
	console *console
	// input is closed with the terminal. Its reader is never behind for long, and the kernel holds the rest.
	input chan []byte
	held  atomic.Bool
	saved unix.Termios
}

// openKeyboard returns nil unless standard input is this program's terminal. No --video or --audio
// can be reading that, because capture refuses a terminal.
func openKeyboard(console *console) *keyboard {
	if _, err := inForeground(os.Stdin); err != nil || !console.live {
		return nil
	}
	// A descriptor of its own, because the shell shares standard input's, which has to stay blocking.
	tty, err := os.Open("/dev/tty")
	if err != nil {
		return nil
	}
	// No code runs after a crash, but a shell restores the terminal of a program that a signal ended.
	// A core file would hold the call's secrets.
	if os.Getenv("GOTRACEBACK") == "" && unix.Setrlimit(unix.RLIMIT_CORE, &unix.Rlimit{}) == nil {
		debug.SetTraceback("crash")
	}
	k := &keyboard{tty: tty, console: console, input: make(chan []byte)}
	go k.read()
	return k
}

func (k *keyboard) read() {
	defer close(k.input)
	raw, err := k.tty.SyscallConn()
	for err == nil {
		buffer, n := make([]byte, 1024), 0
		err = raw.Read(func(fd uintptr) (done bool) {
			// A read from the background would stop the whole call.
			if foreground, _ := inForeground(k.tty); !foreground || !k.held.Load() {
				return false
			}
			var err error
			n, err = unix.Read(int(fd), buffer)
			return !errors.Is(err, unix.EAGAIN)
		})
		if n <= 0 {
			return
		}
		k.input <- buffer[:n]
	}
}

// tend takes the terminal when this program is in its foreground. After a stop it does so afresh,
// because the shell has set modes of its own meanwhile.
func (k *keyboard) tend(continued bool) {
	if foreground, _ := inForeground(k.tty); !foreground {
		k.held.Store(false)
		return
	}
	if k.held.Load() && !continued {
		return
	}
	err := withDescriptor(k.tty, func(fd int) error {
		if !k.held.Load() {
			modes, err := unix.IoctlGetTermios(fd, unix.TCGETS)
			if err != nil {
				return err
			}
			k.saved = *modes
		}
		modes := k.saved
		modes.Lflag &^= unix.ICANON | unix.ECHO
		modes.Cc[unix.VMIN], modes.Cc[unix.VTIME] = 1, 0
		// Ctrl-Z comes as a key, because a Go program that catches SIGTSTP can no longer be stopped by it.
		modes.Cc[unix.VSUSP] = 0
		if err := unix.IoctlSetTermios(fd, unix.TCSETS, &modes); err != nil {
			return err
		}
		_ = unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH) // what was typed ahead was meant for the shell
		return nil
	})
	if err == nil {
		k.held.Store(true)
		k.console.instruct(pasteOn)
	}
}

func (k *keyboard) release() {
	if foreground, _ := inForeground(k.tty); k.held.Swap(false) && foreground {
		k.console.instruct(pasteOff)
		_ = withDescriptor(k.tty, func(fd int) error { return unix.IoctlSetTermios(fd, unix.TCSETS, &k.saved) }) // it may have gone
	}
}

func (k *keyboard) suspends(key string) bool {
	return k.saved.Cc[unix.VSUSP] != 0 && key == string(rune(k.saved.Cc[unix.VSUSP]))
}

// suspend does what Ctrl-Z would have done. It may return before the program has stopped.
func (k *keyboard) suspend() {
	k.release()
	k.console.pause()
	_ = unix.Kill(0, unix.SIGTSTP) // a process may always signal itself
}

func (k *keyboard) close() {
	k.release()
	_ = k.tty.Close() // it was only read
	for range k.input {
	}
}
