package terminal

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
	"github.com/confer-rtc/confer/cmd/confer/internal/workqueue"
	"github.com/confer-rtc/confer/internal/control"
)

const (
	// A status line that wrapped could not be erased, so the terminal is told to cut it off at the right edge.
	wrapOff, wrapOn = "\x1b[?7l", "\x1b[?7h"
	bold, normal    = "\x1b[1m", "\x1b[0m"
)

// footer returns the live line for the given width, and how many columns before its end the cursor stands.
type footer func(columns int) (text string, back int)

// Console is standard error. It shows notices and the chat, and on a terminal one live line below them. Notices are held
// until Open, so that a command which fails to start prints only its error, and so that a link on standard error is the
// first line. No method waits for the terminal for more than a moment.
type Console struct {
	out  io.Writer
	live bool
	// measure returns the terminal's size, and whether this program is a background job of the shell.
	measure func() (size area, background bool)
	queue   *workqueue.Queue

	// These are set before Open, and from then on owned by the queue's goroutine.
	keys  bool
	links invitation

	opening bool
	early   []string // the notices from before Open
	footer  footer
	drawn   string // the live line as the terminal has it
	// qrLastRow is the last row of a QR code. The live line is drawn beside it, because a terminal of 24 rows has none to
	// spare.
	qrLastRow string
}

// NewConsole returns the console on standard error.
func NewConsole() *Console {
	return &Console{out: os.Stderr, live: IsTerminal(os.Stderr) && os.Getenv("TERM") != "dumb", queue: workqueue.New(), measure: func() (area, bool) {
		foreground, err := inForeground(os.Stderr)
		return sizeOf(os.Stderr), err == nil && !foreground
	}}
}

// Open writes heading as it is, and then the notices that were held.
func (c *Console) Open(heading string) {
	c.queue.Start(func() {
		c.write(heading)
		if c.live && c.links.invite != "" {
			c.opening = true
			c.queue.Flush()
			c.opening = false
			c.printLinkHelp(c.early)
		}
	}, c.eraseFooter)
}

// Close writes what is pending, and erases the live line.
func (c *Console) Close() { c.queue.Close() }

// Notice prints one line, which may hold a peer's text.
func (c *Console) Notice(line string) {
	// A notice may begin with a guest's name, and must not pass for a line of the chat.
	if start, _, found := strings.Cut(line, "["); found && !strings.ContainsFunc(start, unicode.IsLetter) {
		line = "Notice: " + line
	}
	c.queue.Post(func() {
		if c.opening {
			c.early = append(c.early, termtext.Sanitize(line))
		} else {
			c.write(termtext.Sanitize(line) + "\n")
		}
	})
}

// chat shows the sender in bold, so that a message which is padded to the next row cannot imitate another sender.
func (c *Console) chat(line control.Line) {
	text := ChatLine(line)
	if tag, rest, _ := strings.Cut(text, "]"); c.live {
		text = bold + tag + "]" + normal + rest
	}
	c.print(text + "\n")
}

// print writes whole lines as they are, so any text from a peer must be sanitized first.
func (c *Console) print(lines string) { c.queue.Post(func() { c.write(lines) }) }

// sendSequence writes an escape sequence that shows nothing.
func (c *Console) sendSequence(sequence string) { c.queue.Post(func() { c.emit(sequence) }) }

func (c *Console) setFooter(line footer) {
	// While the terminal is paused, as by Ctrl-S, the queue's space is kept for notices.
	if !c.live || c.queue.Len() > workqueue.Capacity/8 {
		return
	}
	c.queue.Post(func() {
		c.footer = line
		c.write("")
	})
}

// pause erases the live line until the next setFooter, and waits a moment for that to happen.
func (c *Console) pause() {
	done := make(chan struct{})
	c.queue.Post(func() {
		c.eraseFooter()
		close(done)
	})
	select {
	case <-done:
	case <-time.After(workqueue.CloseTimeout):
	}
}

// clearFooter erases the live line, so that the next one has a whole row even after a QR code.
func (c *Console) clearFooter() { c.queue.Post(c.eraseFooter) }

// forgetLiveLine is called when the shell has written below the live line, which can then no longer be erased.
func (c *Console) forgetLiveLine() { c.queue.Post(func() { c.qrLastRow, c.drawn = "", "" }) }

func (c *Console) eraseFooter() {
	c.footer = nil
	c.emit(c.clearRow())
}

// clearRow returns the output that puts the cursor at the start of an empty row.
func (c *Console) clearRow() string {
	if !c.live {
		return ""
	}
	qrLastRow := c.qrLastRow
	c.qrLastRow, c.drawn = "", ""
	if _, background := c.measure(); background {
		return ""
	}
	if qrLastRow != "" {
		return termtext.EraseLine + qrLastRow + "\n" + termtext.EraseLine
	}
	return termtext.EraseLine
}

func (c *Console) write(lines string) {
	if lines != "" {
		lines = c.clearRow() + lines
	}
	c.emit(lines + c.liveLine())
}

// liveLine returns the output that redraws the live line. That is empty if nothing has changed, so that an idle call does
// not clear the user's text selection.
func (c *Console) liveLine() string {
	if !c.live {
		return ""
	}
	size, background := c.measure()
	if background {
		c.qrLastRow, c.drawn = "", ""
		return ""
	}
	line, columns := "", size.width-1                                                      // the last column is the cursor's
	if c.qrLastRow != "" && size.width-qrColumns(c.qrLastRow)-len(gutter) < minTextWidth { // the terminal has been made narrower
		c.qrLastRow, c.drawn = "", ""
		c.emit("\n")
	} else if c.qrLastRow != "" {
		line, columns = c.qrLastRow+gutter, columns-qrColumns(c.qrLastRow)-len(gutter)
	}
	if c.footer != nil {
		text, back := c.footer(columns)
		if line += wrapOff + termtext.Sanitize(text) + wrapOn; back > 0 {
			line += fmt.Sprintf("\x1b[%dD", back)
		}
	}
	if line == c.drawn {
		return ""
	}
	c.drawn = line
	return termtext.EraseLine + line
}

func (c *Console) emit(text string) {
	if text != "" {
		_, _ = io.WriteString(c.out, text) // there is nowhere else to say that it failed
	}
}
