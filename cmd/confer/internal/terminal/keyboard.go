package terminal

import (
	"bytes"
	"errors"
	"os"
	"runtime/debug"
	"sync/atomic"
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

// These turn bracketed paste on and off. While it is on, the terminal marks pasted text, so that it is not taken for
// commands.
const pasteOn, pasteOff = "\x1b[?2004h", "\x1b[?2004l"

// keyboard reads the terminal key by key, while this program is in its foreground.
type keyboard struct {
	tty     *os.File
	console *Console
	// input is closed when the terminal is. It is unbuffered: the kernel holds what has not been read yet.
	input chan []byte
	held  atomic.Bool
	saved unix.Termios
}

// openKeyboard returns nil unless standard input is this program's terminal. It cannot compete with --video - or --audio -,
// because capture refuses to read a terminal.
func openKeyboard(console *Console) *keyboard {
	if _, err := inForeground(os.Stdin); err != nil || !console.live {
		return nil
	}
	// Standard input's descriptor is shared with the shell and has to stay blocking, so this opens another.
	tty, err := os.Open("/dev/tty")
	if err != nil {
		return nil
	}
	// A crash cannot restore the terminal's modes, but a shell does so for a program that a signal ended. So a crash is made
	// to end in SIGABRT, without a core file, which would hold the call's secrets.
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

// acquire puts the terminal in key-by-key mode if this program is in the foreground. After SIGCONT it does so again, because
// the shell has set its own modes meanwhile.
func (k *keyboard) acquire(continued bool) {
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
		// Ctrl-Z is read as a key, because a Go program that catches SIGTSTP can no longer be stopped by it.
		modes.Cc[unix.VSUSP] = 0
		if err := unix.IoctlSetTermios(fd, unix.TCSETS, &modes); err != nil {
			return err
		}
		_ = unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH) // what was typed ahead was meant for the shell
		return nil
	})
	if err == nil {
		k.held.Store(true)
		k.console.sendSequence(pasteOn)
	}
}

func (k *keyboard) release() {
	if foreground, _ := inForeground(k.tty); k.held.Swap(false) && foreground {
		k.console.sendSequence(pasteOff)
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

const (
	escape               = "\x1b"
	pasteStart, pasteEnd = "\x1b[200~", "\x1b[201~"
	// maxSequence is longer, in bytes, than the escape sequence of any key.
	maxSequence = 32
)

// nextKey returns the first character or escape sequence of input, or "" if that may still be incomplete.
func nextKey(input []byte) string {
	if !bytes.HasPrefix(input, []byte(escape)) {
		if !utf8.FullRune(input) {
			return ""
		}
		_, size := utf8.DecodeRune(input)
		return string(input[:size])
	}
	switch {
	case len(input) == 1:
		return ""
	case input[1] < ' ': // Esc, and then another key
		return escape
	case input[1] != '[' && input[1] != 'O': // a key with Alt
		if key := nextKey(input[1:]); key != "" {
			return escape + key
		}
		return ""
	}
	for i := 2; i < len(input); i++ {
		if input[i] >= '@' || i == maxSequence {
			return string(input[:i+1])
		}
	}
	return ""
}
