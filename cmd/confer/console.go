package main

import (
	"io"
	"os"
	"strings"
	"unicode"

	"golang.org/x/term"
)

const (
	eraseLine = "\r\x1b[K"
	// A status line that wrapped could not be erased, so the terminal is told to cut it at the margin.
	wrapOff, wrapOn = "\x1b[?7l", "\x1b[?7h"
)

// console is standard error: notices, and below them on a terminal one live status line.
// Its methods never block. Notices are held until open, so that a command which fails to start says
// only why, and a link on standard error is its first line.
type console struct {
	out    io.Writer
	live   bool
	outbox *outbox
	status string // owned by the outbox's goroutine
}

func newConsole() *console {
	return &console{out: os.Stderr, live: isTerminal(os.Stderr) && os.Getenv("TERM") != "dumb", outbox: newOutbox()}
}

// open writes heading as it is, and then the notices.
func (c *console) open(heading string) {
	c.outbox.start(func() { c.write(heading) }, func() {
		c.status = ""
		c.write("")
	})
}

func (c *console) close() { c.outbox.close() }

func (c *console) notice(line string) {
	c.outbox.post(func() { c.write(plain(line) + "\n") })
}

func (c *console) setStatus(line string) {
	// A terminal that is paused keeps its slots for notices.
	if !c.live || len(c.outbox.writes) > outboxSlots/8 {
		return
	}
	c.outbox.post(func() {
		c.status = plain(line)
		c.write("")
	})
}

func (c *console) write(lines string) {
	if c.live {
		lines = eraseLine + lines
		if c.status != "" {
			lines += wrapOff + c.status + wrapOn
		}
	}
	_, _ = io.WriteString(c.out, lines) // there is nowhere else to say that it failed
}

// plain makes text one line that cannot steer a terminal.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\n' || r == '\t' || unicode.In(r, unicode.Zl, unicode.Zp):
			return ' '
		case unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r):
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

func isTerminal(file *os.File) bool {
	// Not file.Fd(), which would make a pipe blocking.
	terminal := false
	if raw, err := file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { terminal = term.IsTerminal(int(fd)) }) // a closed file is no terminal
	}
	return terminal
}
