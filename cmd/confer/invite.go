package main

import (
	"io"
	"os"
	"strings"

	"github.com/mdp/qrterminal/v3"
)

// explainLinks is what a terminal shows below the two links.
func explainLinks(invite string, others []string) string {
	var text strings.Builder
	text.WriteString("\nThe first link is the invite: open it in a browser, or give it to \"confer join\".\n" +
		"The second lets people watch and listen only. Ctrl-C hangs up.\n")
	if len(others) > 0 {
		text.WriteString("\nThe invite by this machine's other addresses:\n  " + strings.Join(others, "\n  ") + "\n")
	}
	text.WriteString("\n" + qrCode(invite) + "\n")
	return text.String()
}

// newLinks prints a later pair of links where the first went.
func (c *console) newLinks(invite, watchLink string, stdoutTaken bool) {
	c.notice("This machine has a new address, and so the call has new links.")
	c.outbox.post(func() {
		text := invite + "\n" + watchLink + "\n"
		if !stdoutTaken {
			if c.live {
				_, _ = io.WriteString(c.out, eraseLine) // the two streams may share the terminal
			}
			if _, err := os.Stdout.WriteString(text); err == nil { // its reader may have left
				text = ""
			}
		}
		if c.live {
			text += "\n" + qrCode(invite) + "\n"
		}
		c.write(text)
	})
}

func qrCode(link string) string {
	var blocks, code strings.Builder
	qrterminal.GenerateWithConfig(link, qrterminal.Config{
		Level: qrterminal.L, Writer: &blocks, HalfBlocks: true, QuietZone: 2,
		BlackChar: qrterminal.BLACK_BLACK, BlackWhiteChar: qrterminal.BLACK_WHITE,
		WhiteChar: qrterminal.WHITE_WHITE, WhiteBlackChar: qrterminal.WHITE_BLACK,
	})
	// The blocks are the code's light parts, so they must be white on black in any colour scheme.
	for line := range strings.Lines(blocks.String()) {
		code.WriteString("\x1b[97;40m" + strings.TrimSuffix(line, "\n") + "\x1b[0m\n")
	}
	return code.String()
}
