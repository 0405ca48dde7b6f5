package terminal

import (
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
)

const (
	chatPrompt = "Say: "
	chatHint   = "Enter sends, Esc leaves"
)

// editor holds the chat line that is being typed, and the history. x/term edits the line but does not draw it, because it
// counts every character as one column and cannot share a row with the status.
type editor struct {
	terminal *term.Terminal
	keys     strings.Reader
	// The line before and after the cursor.
	before, after string
}

// knownSequences are x/term's arrows, Home, End, Delete, and moves by a word.
var knownSequences = []string{"\x1b[A", "\x1b[B", "\x1b[C", "\x1b[D", "\x1b[H", "\x1b[F", "\x1b[3~", "\x1b[1;3C", "\x1b[1;3D"}

// editingKeys maps the sequences that other terminals send for those keys to the ones that x/term knows.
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
	// x/term reveals an unfinished line only through this callback, which it calls for each key that it does not handle. So
	// press follows every key with a NUL.
	e.terminal.AutoCompleteCallback = func(line string, at int, _ rune) (string, int, bool) {
		e.before, e.after = line[:at], line[at:]
		return "", 0, false
	}
	return e
}

// press handles one key. It returns the finished line if the key is Enter.
func (e *editor) press(key string) (line string) {
	if known, found := editingKeys[key]; found {
		key = known
	}
	// x/term can get stuck on any other sequence, and would then read no more keys.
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
	before, after := termtext.Sanitize(e.before), termtext.Sanitize(e.after)
	var vital []part
	for _, p := range status {
		if p.rank >= rankKnock {
			if p.brief != "" { // the full text names the keys a and x, which type letters in the chat
				p.text = p.brief
			}
			vital = append(vital, p)
		}
	}
	return func(columns int) (string, int) {
		prompt, before, after := chatPrompt, before, after
		if state := fit(vital, columns/2); state != "" {
			prompt = state + " | " + prompt
		}
		columns = max(columns-termtext.Width(prompt), 2)
		if before+after == "" && len(chatHint)+3 <= columns {
			after = " (" + chatHint + ")"
		}
		if excess := termtext.Width(before) + min(termtext.Width(after), columns/4) - columns; excess > 0 {
			_, before = termtext.Cut(before, excess+2) // 2 is for the ellipsis, and for a wide character at the cut
			before = "…" + before
		}
		after, _ = termtext.Cut(after, columns-termtext.Width(before))
		return prompt + before + after, termtext.Width(after)
	}
}
