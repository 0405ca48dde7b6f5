package main

import (
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"
)

const (
	chatPrompt = "Say: "
	chatHint   = "Enter sends, Esc leaves"
)

// editor holds the line that is being typed, and the earlier ones. x/term edits it but does not
// draw it, because that takes every character for one column and cannot share a row.
type editor struct {
	terminal *term.Terminal
	keys     strings.Reader
	// The line before and after the cursor.
	before, after string
}

// knownSequences are x/term's arrows, Home, End, Delete, and moves by a word.
var knownSequences = []string{"\x1b[A", "\x1b[B", "\x1b[C", "\x1b[D", "\x1b[H", "\x1b[F", "\x1b[3~", "\x1b[1;3C", "\x1b[1;3D"}

// editingKeys are other terminals' forms of those.
var editingKeys = map[string]string{
	"\x1b[1~": "\x1b[H", "\x1bOH": "\x1b[H", "\x1b[4~": "\x1b[F", "\x1bOF": "\x1b[F",
	"\x1bOA": "\x1b[A", "\x1bOB": "\x1b[B", "\x1bOC": "\x1b[C", "\x1bOD": "\x1b[D",
	"\x1bb": "\x1b[1;3D", "\x1b[1;5D": "\x1b[1;3D", "\x1bf": "\x1b[1;3C", "\x1b[1;5C": "\x1b[1;3C",
	"\x04": "\x1b[3~",
}

func newEditor() *editor {
	e := &editor{}
	e.terminal = term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{&e.keys, io.Discard}, "")
	// This is its only way to tell an unfinished line. It is asked at each key that it has no use for.
	e.terminal.AutoCompleteCallback = func(line string, at int, _ rune) (string, int, bool) {
		e.before, e.after = line[:at], line[at:]
		return "", 0, false
	}
	return e
}

// press returns the line once the key is Enter.
func (e *editor) press(key string) (line string) {
	if known, found := editingKeys[key]; found {
		key = known
	}
	// x/term may stop at any other, and then never read on.
	if strings.HasPrefix(key, escape) && !slices.Contains(knownSequences, key) || key == "\x03" || strings.ContainsRune(key, utf8.RuneError) {
		return ""
	}
	e.keys.Reset(key + "\x00")
	for {
		entered, err := e.terminal.ReadLine()
		if err != nil { // the keys have run out
			return line
		}
		line = entered
	}
}

// footer shows the part of the line around the cursor, after the parts of the status that matter most.
func (e *editor) footer(status []part) footer {
	before, after := plain(e.before), plain(e.after)
	var vital []part
	for _, p := range status {
		if p.rank >= rankKnock {
			if p.brief != "" { // a and x are letters now
				p.text = p.brief
			}
			vital = append(vital, p)
		}
	}
	return func(room int) (string, int) {
		prompt, before, after := chatPrompt, before, after
		if state := fit(vital, room/2); state != "" {
			prompt = state + " | " + prompt
		}
		room = max(room-columns(prompt), 2)
		if before+after == "" && len(chatHint)+3 <= room {
			after = " (" + chatHint + ")"
		}
		if excess := columns(before) + min(columns(after), room/4) - room; excess > 0 {
			_, before = cut(before, excess+2) // for the mark, and a wide character that is cut in two
			before = "…" + before
		}
		after, _ = cut(after, room-columns(before))
		return prompt + before + after, columns(after)
	}
}
