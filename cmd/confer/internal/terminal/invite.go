package terminal

import (
	"encoding/base64"
	"fmt"
	"os"
	"slices"
	"strings"

	"rsc.io/qr"

	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
)

const (
	// The blocks are the code's light parts, so they must be white on black in any colour scheme.
	qrColours = "\x1b[97;40m"
	gutter    = " "
	// minTextWidth is the narrowest text that is worth putting beside a QR code, in columns.
	minTextWidth = 30
)

// invitation is a host's links. others are the invite by the machine's other addresses.
type invitation struct {
	invite, watchLink string
	others            []string
}

const aboutLinks = `The first link is the invite: open it in a browser, or give it to "confer join". The second lets people watch and listen only.`

// SetLinks gives the console a host's links, for Open to explain. others are the invite by the machine's other addresses.
func (c *Console) SetLinks(invite, watchLink string, others []string) {
	c.links = invitation{invite, watchLink, others}
}

// layout returns the lines that go below the links, chosen so that the links stay on the screen. When space is short it
// first drops the other addresses, if a key can show them, and then the QR code. shared reports that the last line is a row
// of the QR code, which the status line is to share.
func (i invitation) layout(size area, notices []string, keys bool) (lines []string, shared bool) {
	words := []string{aboutLinks, "", "Ctrl-C hangs up."}
	if keys {
		words[2] = "l copies the invite, ? lists the keys, and Ctrl-C hangs up."
	}
	var others []string
	if len(i.others) > 0 {
		others = append([]string{"The invite by this machine's other addresses:"}, i.others...)
	}
	if len(notices) > 0 {
		notices = append([]string{""}, notices...)
	}
	columns := size.height - size.rows(i.invite, i.watchLink)
	if block := besideQRCode(qrCode(i.invite), slices.Concat(words, notices), size.width); block != nil && len(block) <= columns-size.rows(others...) {
		return append(others, block...), true
	}
	if keys && others != nil {
		words, others = append(words, "o shows the invite by this machine's other addresses."), nil
		if block := besideQRCode(qrCode(i.invite), slices.Concat(words, notices), size.width); block != nil && len(block) <= columns {
			return block, true
		}
	}
	if keys {
		words = append(words, "r shows the invite as a QR code.")
	}
	for _, paragraph := range words {
		lines = append(lines, termtext.Wrap(paragraph, size.width)...)
	}
	return slices.Concat(others, lines, notices), false
}

// besideQRCode puts paragraphs to the right of the code, and keeps its last row free. It returns nil if they do not fit.
func besideQRCode(code, paragraphs []string, width int) []string {
	if code == nil || width-qrColumns(code[0])-len(gutter) < minTextWidth {
		return nil
	}
	var rows []string
	for _, paragraph := range paragraphs {
		rows = append(rows, termtext.Wrap(paragraph, width-1-qrColumns(code[0])-len(gutter))...)
	}
	if len(rows) >= len(code) {
		return nil
	}
	top := min(1, len(code)-1-len(rows))
	for n, row := range rows {
		code[top+n] += gutter + row
	}
	return code
}

// qrCode draws two rows of modules in each row of text. The quiet zone is two modules wide, but one at the top, which saves
// a row.
func qrCode(link string) (rows []string) {
	code, err := qr.Encode(link, qr.L)
	if err != nil { // too long
		return nil
	}
	blocks := map[[2]bool]string{{false, false}: "█", {false, true}: "▀", {true, false}: "▄", {true, true}: " "}
	for y := -1; y <= code.Size; y += 2 {
		var row strings.Builder
		for x := -2; x < code.Size+2; x++ {
			row.WriteString(blocks[[2]bool{code.Black(x, y), code.Black(x, y+1)}])
		}
		rows = append(rows, qrColours+row.String()+normal)
	}
	return rows
}

func qrColumns(row string) int { return termtext.Width(row) - termtext.Width(qrColours+normal) }

// printLinkHelp runs on the queue's goroutine, once the links are on the screen.
func (c *Console) printLinkHelp(notices []string) {
	size, background := c.measure()
	lines, shared := c.links.layout(size, notices, c.keys)
	c.writeBlock(lines, shared && !background)
}

func (c *Console) writeBlock(lines []string, shared bool) {
	text := c.clearRow()
	if shared {
		lines, c.qrLastRow = lines[:len(lines)-1], lines[len(lines)-1]
	}
	c.emit(text + strings.Join(lines, "\n") + "\n" + c.liveLine())
}

// NewLinks prints the links after a change of address, on the same stream as the first ones.
func (c *Console) NewLinks(invite, watchLink string, stdoutTaken bool) {
	c.Notice("This machine has a new address, and so the call has new links.")
	c.queue.Post(func() {
		c.links = invitation{invite: invite, watchLink: watchLink}
		text := invite + "\n" + watchLink + "\n"
		if !stdoutTaken {
			c.emit(c.clearRow())                                   // the two streams may share the terminal
			if _, err := os.Stdout.WriteString(text); err == nil { // its reader may have left
				text = ""
			}
		}
		c.write(text)
		if c.live && !c.opening {
			c.printLinkHelp(nil)
		}
	})
}

// copyInvite sets the clipboard with OSC 52. A terminal does not say whether that worked, so the links are printed too.
func (c *Console) copyInvite(invite, watchLink string) {
	c.sendSequence("\x1b]52;c;" + base64.StdEncoding.EncodeToString([]byte(invite)) + "\a")
	c.print("The invite, copied if this terminal allows it:\n" + termtext.Sanitize(invite) + "\nFor watching only:\n" + termtext.Sanitize(watchLink) + "\n")
}

func (c *Console) showOtherInvites() {
	c.queue.Post(func() {
		if len(c.links.others) == 0 {
			c.write("The invite has no other address.\n")
			return
		}
		c.write(strings.Join(c.links.others, "\n") + "\n")
	})
}

func (c *Console) showQRCode(invite string) {
	c.queue.Post(func() {
		size, _ := c.measure()
		switch code := qrCode(invite); {
		case code == nil:
			c.write("The invite is too long for a QR code.\n")
		case len(code) >= size.height || qrColumns(code[0]) > size.width:
			c.write(fmt.Sprintf("The QR code needs a terminal of %dx%d: make this one larger.\n", qrColumns(code[0]), len(code)+1))
		default:
			c.writeBlock(code, false)
		}
	})
}
