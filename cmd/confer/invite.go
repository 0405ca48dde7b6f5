package main

import (
	"encoding/base64"
	"fmt"
	"os"
	"slices"
	"strings"

	"rsc.io/qr"
)

const (
	// The blocks are the code's light parts, so they must be white on black in any colour scheme.
	qrColours = "\x1b[97;40m"
	gutter    = " "
	// minAside is the narrowest text that is worth putting beside a QR code, in columns.
	minAside = 30
)

// invitation is a host's links. others are the invite by the machine's other addresses.
type invitation struct {
	invite, watchLink string
	others            []string
}

const aboutLinks = `The first link is the invite: open it in a browser, or give it to "confer join". The second lets people watch and listen only.`

// layout returns the lines to go below the links, such that a screen holds those too. It leaves out
// the other addresses if a key can bring them, and then the QR code. If shared, the last line leaves
// room for the status line.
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
	room := size.height - size.rows(i.invite, i.watchLink)
	if block := beside(qrCode(i.invite), slices.Concat(words, notices), size.width); block != nil && len(block) <= room-size.rows(others...) {
		return append(others, block...), true
	}
	if keys && others != nil {
		words, others = append(words, "o shows the invite by this machine's other addresses."), nil
		if block := beside(qrCode(i.invite), slices.Concat(words, notices), size.width); block != nil && len(block) <= room {
			return block, true
		}
	}
	if keys {
		words = append(words, "r shows the invite as a QR code.")
	}
	for _, paragraph := range words {
		lines = append(lines, wrap(paragraph, size.width)...)
	}
	return slices.Concat(others, lines, notices), false
}

// beside puts paragraphs to the right of a code, clear of its last row. It returns nil if they do not fit.
func beside(code, paragraphs []string, width int) []string {
	if code == nil || width-qrColumns(code[0])-len(gutter) < minAside {
		return nil
	}
	var rows []string
	for _, paragraph := range paragraphs {
		rows = append(rows, wrap(paragraph, width-1-qrColumns(code[0])-len(gutter))...)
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

// qrCode has two modules to a row. Its border is two modules wide, but one on top, which saves a row.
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

func qrColumns(row string) int { return columns(row) - columns(qrColours+normal) }

// explainLinks runs on the outbox's goroutine, once the links are on the screen.
func (c *console) explainLinks(notices []string) {
	size, background := c.measure()
	lines, shared := c.links.layout(size, notices, c.keys)
	c.writeBlock(lines, shared && !background)
}

func (c *console) writeBlock(lines []string, shared bool) {
	text := c.clearRow()
	if shared {
		lines, c.margin = lines[:len(lines)-1], lines[len(lines)-1]
	}
	c.emit(text + strings.Join(lines, "\n") + "\n" + c.liveLine())
}

// newLinks prints a later pair of links where the first went.
func (c *console) newLinks(invite, watchLink string, stdoutTaken bool) {
	c.notice("This machine has a new address, and so the call has new links.")
	c.outbox.post(func() {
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
			c.explainLinks(nil)
		}
	})
}

// copyInvite asks by OSC 52, to which a terminal gives no answer, so it prints the links too.
func (c *console) copyInvite(invite, watchLink string) {
	c.instruct("\x1b]52;c;" + base64.StdEncoding.EncodeToString([]byte(invite)) + "\a")
	c.print("The invite, copied if this terminal allows it:\n" + plain(invite) + "\nFor watching only:\n" + plain(watchLink) + "\n")
}

func (c *console) showOtherInvites() {
	c.outbox.post(func() {
		if len(c.links.others) == 0 {
			c.write("The invite has no other address.\n")
			return
		}
		c.write(strings.Join(c.links.others, "\n") + "\n")
	})
}

func (c *console) showQRCode(invite string) {
	c.outbox.post(func() {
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
