package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/confer-rtc/confer/internal/control"
)

const (
	eraseLine = "\r\x1b[K"
	// A status line that wrapped could not be erased, so the terminal is told to cut it at the margin.
	wrapOff, wrapOn = "\x1b[?7l", "\x1b[?7h"
	bold, normal    = "\x1b[1m", "\x1b[0m"
)

// footer gives the live line for the room that there is, and how far before its end the cursor stands.
type footer func(room int) (text string, back int)

// console is standard error: notices and the chat, and below them on a terminal one live line.
// Its methods never block. Notices are held until open, so that a command which fails to start says
// only why, and a link on standard error is its first line.
type console struct {
	out  io.Writer
	live bool
	// measure gives the terminal's size, and whether the shell has it while this program is in the background.
	measure func() (size area, background bool)
	outbox  *outbox

	// These are set before open, and from then on owned by the outbox's goroutine.
	keys  bool
	links invitation

	opening bool
	early   []string // the notices from before open
	footer  footer
	drawn   string // the live line as the terminal has it
	// margin is the last row of a QR code. The live line stands beside it, because 24 rows have none to spare.
	margin string
}

func newConsole() *console {
	return &console{out: os.Stderr, live: isTerminal(os.Stderr) && os.Getenv("TERM") != "dumb", outbox: newOutbox(), measure: func() (area, bool) {
		foreground, err := inForeground(os.Stderr)
		return sizeOf(os.Stderr), err == nil && !foreground
	}}
}

// open writes heading as it is, and then the notices.
func (c *console) open(heading string) {
	c.outbox.start(func() {
		c.write(heading)
		if c.live && c.links.invite != "" {
			c.opening = true
			c.outbox.flush()
			c.opening = false
			c.explainLinks(c.early)
		}
	}, c.withdraw)
}

func (c *console) close() { c.outbox.close() }

func (c *console) notice(line string) {
	// A notice may begin with a guest's name, and must not pass for a line of the chat.
	if start, _, found := strings.Cut(line, "["); found && !strings.ContainsFunc(start, unicode.IsLetter) {
		line = "Notice: " + line
	}
	c.outbox.post(func() {
		if c.opening {
			c.early = append(c.early, plain(line))
		} else {
			c.write(plain(line) + "\n")
		}
	})
}

// chat shows the sender in bold, which a message that is padded to the next row cannot imitate.
func (c *console) chat(line control.Line) {
	text := chatLine(line)
	if tag, rest, _ := strings.Cut(text, "]"); c.live {
		text = bold + tag + "]" + normal + rest
	}
	c.print(text + "\n")
}

// print takes whole lines that hold nothing of a peer's.
func (c *console) print(lines string) { c.outbox.post(func() { c.write(lines) }) }

// instruct sends the terminal a sequence that shows nothing.
func (c *console) instruct(sequence string) { c.outbox.post(func() { c.emit(sequence) }) }

func (c *console) setFooter(line footer) {
	// A terminal that is paused keeps its slots for notices.
	if !c.live || len(c.outbox.writes) > outboxSlots/8 {
		return
	}
	c.outbox.post(func() {
		c.footer = line
		c.write("")
	})
}

// pause takes the live line away until the next setFooter, and waits a moment for that.
func (c *console) pause() {
	done := make(chan struct{})
	c.outbox.post(func() {
		c.withdraw()
		close(done)
	})
	select {
	case <-done:
	case <-time.After(flushLimit):
	}
}

// widen gives the live line a whole row.
func (c *console) widen() { c.outbox.post(c.withdraw) }

// forget is for when the shell has written below the live line.
func (c *console) forget() { c.outbox.post(func() { c.margin, c.drawn = "", "" }) }

func (c *console) withdraw() {
	c.footer = nil
	c.emit(c.clearRow())
}

// clearRow returns what puts the cursor at the start of an empty row.
func (c *console) clearRow() string {
	if !c.live {
		return ""
	}
	margin := c.margin
	c.margin, c.drawn = "", ""
	if _, background := c.measure(); background {
		return ""
	}
	if margin != "" {
		return eraseLine + margin + "\n" + eraseLine
	}
	return eraseLine
}

func (c *console) write(lines string) {
	if lines != "" {
		lines = c.clearRow() + lines
	}
	c.emit(lines + c.liveLine())
}

// liveLine is empty if that has not changed, so that an idle call leaves a selection alone.
func (c *console) liveLine() string {
	if !c.live {
		return ""
	}
	size, background := c.measure()
	if background {
		c.margin, c.drawn = "", ""
		return ""
	}
	line, room := "", size.width-1                                               // the last column is the cursor's
	if c.margin != "" && size.width-qrColumns(c.margin)-len(gutter) < minAside { // it has been made narrower
		c.margin, c.drawn = "", ""
		c.emit("\n")
	} else if c.margin != "" {
		line, room = c.margin+gutter, room-qrColumns(c.margin)-len(gutter)
	}
	if c.footer != nil {
		text, back := c.footer(room)
		if line += wrapOff + plain(text) + wrapOn; back > 0 {
			line += fmt.Sprintf("\x1b[%dD", back)
		}
	}
	if line == c.drawn {
		return ""
	}
	c.drawn = line
	return eraseLine + line
}

func (c *console) emit(text string) {
	if text != "" {
		_, _ = io.WriteString(c.out, text) // there is nowhere else to say that it failed
	}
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
