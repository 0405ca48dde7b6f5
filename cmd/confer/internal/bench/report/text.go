package report

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
)

// textWidth is the width, in columns, at which sentences are wrapped.
const textWidth = 80

// Numeric reports whether a column holds only numbers, with or without a range. Such a column is aligned on the right.
func (t table) Numeric(column int) bool {
	for _, row := range t.Rows {
		number, _, _ := strings.Cut(row[column], " ")
		if _, err := strconv.ParseFloat(number, 64); err != nil && row[column] != absent {
			return false
		}
	}
	return true
}

// writeText aligns the columns itself, because text/tabwriter cannot align some on the left and others on the right.
func (t table) writeText(w *strings.Builder) {
	rows := append([][]string{t.Head}, t.Rows...)
	lines := make([]string, len(rows))
	for column := range t.Head {
		width := 0
		for _, row := range rows {
			width = max(width, utf8.RuneCountInString(row[column]))
		}
		if !t.Numeric(column) {
			width = -width
		}
		for i, row := range rows {
			lines[i] += fmt.Sprintf("%*s  ", width, row[column])
		}
	}
	w.WriteString("\n")
	for _, line := range append([]string{t.Title}, lines...) {
		w.WriteString(strings.TrimRight(termtext.Sanitize(line), " ") + "\n")
	}
}

// writeParagraph wraps text after prefix, and indents the later lines as far as the prefix reaches.
func writeParagraph(w *strings.Builder, prefix, text string) {
	indent := termtext.Width(prefix)
	lines := termtext.Wrap(termtext.Sanitize(text), textWidth-indent)
	w.WriteString(prefix + strings.Join(lines, "\n"+strings.Repeat(" ", indent)) + "\n")
}

// text is the result for a terminal. Unless full is set it has only one table, of the main figures.
func (r *results) text(full bool) string {
	var verdict, body strings.Builder
	verdict.WriteString("Verdict\n")
	for _, f := range r.verdict() {
		writeParagraph(&verdict, "", f.Lead)
		for _, item := range f.Items {
			writeParagraph(&verdict, "- ", item)
		}
	}
	writeParagraph(&body, "", "Measured with "+r.caption()+".")
	figures := measuredIn(r.cells(), lookup(runFigures[r.Kind]...))
	tables := []table{r.figureTable(figures)}
	if full {
		figures, tables = measuredIn(r.cells(), meter.AllFigures), r.tables()
	}
	for _, t := range tables {
		t.writeText(&body)
	}
	for _, g := range r.glossaries(figures, full) {
		body.WriteString("\n" + g.Title + "\n")
		for _, t := range g.Terms {
			writeParagraph(&body, "- ", t.Word+": "+t.Meaning)
		}
	}
	if !full {
		body.WriteString("\nFor the full tables add --tables, or --report FILE.html for a page with plots.\n")
	}
	if r.Kind == Peers { // its tables run to hundreds of lines, and would push the verdict off the screen
		return body.String() + "\n" + verdict.String()
	}
	return verdict.String() + "\n" + body.String()
}

var markdownSyntax = regexp.MustCompile("[\\\\`*_[\\]<>|&~]")

func escapeMarkdown(text string) string {
	return markdownSyntax.ReplaceAllString(termtext.Sanitize(text), `\$0`)
}

func (r *results) writeMarkdown(w *bytes.Buffer) error {
	fmt.Fprintf(w, "    %s\n\n%s\n\n### Verdict\n", termtext.Sanitize(r.Command), escapeMarkdown(r.caption()))
	for _, f := range r.verdict() {
		fmt.Fprintf(w, "\n%s\n", escapeMarkdown(f.Lead))
		if len(f.Items) > 0 {
			w.WriteString("\n")
		}
		for _, item := range f.Items {
			fmt.Fprintf(w, "- %s\n", escapeMarkdown(item))
		}
	}
	for _, t := range r.tables() {
		fmt.Fprintf(w, "\n### %s\n\n", escapeMarkdown(t.Title))
		alignment := make([]string, len(t.Head))
		for column := range alignment {
			if alignment[column] = "---"; t.Numeric(column) {
				alignment[column] = "--:"
			}
		}
		for _, row := range append([][]string{t.Head, alignment}, t.Rows...) {
			for _, cell := range row {
				fmt.Fprintf(w, "| %s ", escapeMarkdown(cell))
			}
			w.WriteString("|\n")
		}
	}
	return nil
}
