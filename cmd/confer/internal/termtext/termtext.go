// Package termtext prepares text for a terminal: it measures, shortens and wraps it in columns, and removes
// control characters.
package termtext

import (
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// EraseLine clears the cursor's row, and moves the cursor to its start.
const EraseLine = "\r\x1b[K"

// Sanitize makes untrusted text one line that has no escape sequences and cannot change the writing direction.
func Sanitize(text string) string {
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

// Width is the number of columns that sanitized text takes.
func Width(text string) (columns int) {
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			columns += 2
		default:
			columns++
		}
	}
	return columns
}

// Cut splits text after as much of it as fits the columns.
func Cut(text string, columns int) (head, rest string) {
	for i, r := range text {
		if columns -= Width(string(r)); columns < 0 {
			return text[:i], text[i:]
		}
	}
	return text, ""
}

// Truncate shortens text to fit the columns, and marks the cut with an ellipsis.
func Truncate(text string, columns int) string {
	if Width(text) <= columns {
		return text
	}
	head, _ := Cut(text, columns-1)
	return head + "…"
}

// Wrap breaks a paragraph into rows between words. It splits only a word that is longer than a row.
func Wrap(text string, columns int) (rows []string) {
	for {
		head, rest := Cut(text, max(columns, 2))
		if space := strings.LastIndexByte(head, ' '); rest != "" && rest[0] != ' ' && space > 0 {
			head, rest = text[:space], text[space:]
		}
		rows = append(rows, head)
		if text = strings.TrimLeft(rest, " "); text == "" {
			return rows
		}
	}
}
