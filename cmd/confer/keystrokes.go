package main

import (
	"bytes"
	"unicode/utf8"
)

const (
	escape               = "\x1b"
	pasteStart, pasteEnd = "\x1b[200~", "\x1b[201~"
	// maxSequence is more bytes than any key sends.
	maxSequence = 32
)

// nextKey returns the first character or escape sequence of input, or nothing if that may be unfinished.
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
