package main

import (
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// columns is the room that plain text takes on a terminal.
func columns(text string) (n int) {
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			n += 2
		default:
			n++
		}
	}
	return n
}

// cut splits text after as much as fits the room.
func cut(text string, room int) (head, rest string) {
	for i, r := range text {
		if room -= columns(string(r)); room < 0 {
			return text[:i], text[i:]
		}
	}
	return text, ""
}

func shorten(text string, room int) string {
	if columns(text) <= room {
		return text
	}
	head, _ := cut(text, room-1)
	return head + "…"
}

// wrap breaks a paragraph between words, and within one only if that is longer than a row.
func wrap(text string, room int) (rows []string) {
	for {
		head, rest := cut(text, max(room, 2))
		if space := strings.LastIndexByte(head, ' '); rest != "" && rest[0] != ' ' && space > 0 {
			head, rest = text[:space], text[space:]
		}
		rows = append(rows, head)
		if text = strings.TrimLeft(rest, " "); text == "" {
			return rows
		}
	}
}

// area is a terminal's size in characters.
type area struct{ width, height int }

// rows is how many the lines take once the terminal has wrapped them.
func (a area) rows(lines ...string) (n int) {
	for _, line := range lines {
		n += max(1, (columns(line)+a.width-1)/a.width)
	}
	return n
}
