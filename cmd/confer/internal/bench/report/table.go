package report

import (
	"bytes"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// table is cells of text, for any of the forms.
type table struct {
	Title string
	Head  []string
	Rows  [][]string
}

// Numeric reports whether a column holds only numbers, with or without a range, which are aligned on the right.
func (t table) Numeric(column int) bool {
	for _, row := range t.Rows {
		number, _, _ := strings.Cut(row[column], " ")
		if _, err := strconv.ParseFloat(number, 64); err != nil && row[column] != absent {
			return false
		}
	}
	return true
}

// widths are those that pad takes.
func (t table) widths() []int {
	widths := make([]int, len(t.Head))
	for column, head := range t.Head {
		widths[column] = len(head)
		for _, row := range t.Rows {
			widths[column] = max(widths[column], utf8.RuneCountInString(row[column]))
		}
		if !t.Numeric(column) {
			widths[column] *= -1
		}
	}
	return widths
}

// pad lines cells up. A negative width aligns on the left.
func pad(cells []string, widths []int) string {
	padded := make([]string, len(cells))
	for i, cell := range cells {
		padded[i] = fmt.Sprintf("%*s", widths[i], printable(cell))
	}
	return strings.TrimRight(strings.Join(padded, "  "), " ") + "\n"
}

// printable keeps names and other programs' messages from steering a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

func (t table) writeText(w *bytes.Buffer) {
	widths := t.widths()
	fmt.Fprintf(w, "\n%s\n%s", printable(t.Title), pad(t.Head, widths))
	for _, row := range t.Rows {
		w.WriteString(pad(row, widths))
	}
}

// writeVerdict puts gap before each sentence and each list.
func (s *sitting) writeVerdict(w *bytes.Buffer, escape func(string) string, gap string) {
	for _, f := range s.verdict() {
		fmt.Fprintf(w, "%s%s\n", gap, escape(f.Lead))
		if len(f.Items) > 0 {
			w.WriteString(gap)
		}
		for _, item := range f.Items {
			fmt.Fprintf(w, "- %s\n", escape(item))
		}
	}
}

func markdownText(text string) string {
	var escaped strings.Builder
	for _, r := range printable(text) {
		if strings.ContainsRune("\\`*_[]<>|&~", r) {
			escaped.WriteByte('\\')
		}
		escaped.WriteRune(r)
	}
	return escaped.String()
}

func (s *sitting) writeMarkdown(out io.Writer) error {
	var w bytes.Buffer
	fmt.Fprintf(&w, "    %s\n\n%s\n", printable(s.Command), markdownText(s.caption()))
	w.WriteString("\n### Verdict\n")
	s.writeVerdict(&w, markdownText, "\n")
	line := func(cells []string) {
		for _, cell := range cells {
			fmt.Fprintf(&w, "| %s ", markdownText(cell))
		}
		w.WriteString("|\n")
	}
	for _, t := range s.tables() {
		fmt.Fprintf(&w, "\n### %s\n\n", markdownText(t.Title))
		line(t.Head)
		for column := range t.Head {
			w.WriteString(map[bool]string{false: "|---", true: "|--:"}[t.Numeric(column)])
		}
		w.WriteString("|\n")
		for _, row := range t.Rows {
			line(row)
		}
	}
	_, err := w.WriteTo(out)
	return err
}
