package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// summaries names the figures of a run's row, for each kind of sitting.
var summaries = map[Kind][]string{
	Calls:      {"delay_p50", "delay_p95", "age_p95", "frozen_percent", "fps", "sound_p50"},
	Receivers:  {"delay_p50", "delay_p95", "fps", "misses", "cpu"},
	Scheduling: {"delay_p50", "delay_p95", "age_p50", "age_p95", "fps", "width", "sound_p50", "sound_p95", "concealed", "misses"},
	Peers:      {"delay_p50", "delay_p95", "age_p50", "age_p95", "age_max", "frozen_percent", "fps", "psnr", "width", "kbps", "sound_p50", "cpu"},
}

func labels(names []string) (cells []string) {
	for _, name := range names {
		cells = append(cells, lookUp(name).label)
	}
	return cells
}

func cells(names []string, values meter.Figures) (cells []string) {
	for _, name := range names {
		cells = append(cells, lookUp(name).of(values))
	}
	return cells
}

func (s *sitting) summaryHead() []string {
	return slices.Concat([]string{"case", "system"}, labels(summaries[s.Kind]), []string{"note"})
}

func (s *sitting) summaryRow(run bench.Result) []string {
	var note string
	switch {
	case run.Error != "":
		note = "failed: " + run.Error
	case run.Backing != "":
		note = "backing: " + run.Backing
	}
	if run.Codec != "" && run.Error == "" {
		note = run.Codec
	}
	if share := run.Figures["left_out_percent"]; share > 0 {
		note = strings.TrimSpace(fmt.Sprintf("%s (%.0f%% left out for stalls)", note, share))
	}
	if !run.MeterRaised && run.Error == "" {
		note = strings.TrimSpace(note + " (meter not real-time)")
	}
	return slices.Concat([]string{run.Case, run.System}, cells(summaries[s.Kind], run.Figures), []string{note})
}

const summaryTitle = "Runs (times in ms)"

// rowPrinter prints the summary a row at a time, in columns that fit the runs to come.
type rowPrinter struct {
	out     io.Writer
	sitting *sitting
	widths  []int
}

func newRowPrinter(out io.Writer, s *sitting, plan []bench.Setup) rowPrinter {
	sample := table{Head: s.summaryHead()}
	for _, setup := range plan {
		sample.Rows = append(sample.Rows, s.summaryRow(bench.Result{Case: setup.Case, System: setup.System}))
	}
	p := rowPrinter{out, s, sample.widths()}
	_, _ = fmt.Fprintf(out, "%s\n\n%s\n%s", s.caption(), summaryTitle, pad(sample.Head, p.widths)) // a failure shows again with the tables
	return p
}

func (p rowPrinter) print(run bench.Result) {
	_, _ = io.WriteString(p.out, pad(p.sitting.summaryRow(run), p.widths)) // a failure shows again with the tables
}

func (s *sitting) runTable() table {
	t := table{Title: summaryTitle, Head: s.summaryHead()}
	for _, run := range s.Runs {
		t.Rows = append(t.Rows, s.summaryRow(run))
	}
	return t
}

// summarised reports whether the details stand in for the table of runs.
func (s *sitting) summarised() bool { return s.Kind == Peers }

func (s *sitting) tables() []table {
	if s.summarised() {
		return s.details()
	}
	return append([]table{s.runTable()}, s.details()...)
}

// details are the tables that follow the runs.
func (s *sitting) details() []table {
	var tables []table
	switch s.Kind {
	case Calls:
		tables = append(tables, s.figureTable())
		for _, c := range s.cells() {
			tables = append(tables, stageTable(c.typical()))
		}
		tables = append(tables, endTable(s.Runs))
	case Receivers:
		tables = append(tables, endTable(s.Runs))
	case Scheduling:
		if len(s.cells()) < len(s.Runs) {
			tables = append(tables, s.medianTable("Medians", func(cell) bool { return true }, summaries[Scheduling]...))
		}
	case Peers:
		tables = append([]table{s.headlineTable(), s.targetTable(), s.standingTable()}, s.peerTables()...)
	}
	return slices.DeleteFunc(append(tables, s.stallTable()), func(t table) bool { return len(t.Rows) == 0 })
}

// figureTable has every figure that was measured, with a column for each case.
func (s *sitting) figureTable() table {
	t, cells := table{Title: "Figures", Head: []string{"figure"}}, s.cells()
	for _, c := range cells {
		t.Head = append(t.Head, c.name)
	}
	t.Head = append(t.Head, "unit")
	for _, f := range figures {
		var values []string
		for _, c := range cells {
			values = append(values, f.formatSpread(c.spread(f.name)))
		}
		if slices.ContainsFunc(values, func(cell string) bool { return cell != absent }) {
			t.Rows = append(t.Rows, slices.Concat([]string{f.label}, values, []string{f.unit}))
		}
	}
	return t
}

func stageTable(run bench.Result) table {
	t := table{Title: fmt.Sprintf("Delay by stage: %s, %s (ms)", run.Case, run.System), Head: []string{"stage", "mean", "p50", "p95"}}
	format := figure{decimals: 2}.format
	for _, stage := range run.Stages {
		t.Rows = append(t.Rows, []string{stage.Name, format(stage.Mean), format(stage.P50), format(stage.P95)})
	}
	return t
}

func endTable(runs []bench.Result) table {
	names := []string{"cpu", "memory", "delay_p50", "delay_p95", "fps"}
	t := table{
		Title: "Each end (per cent of a core, peak MB, and what it received)",
		Head:  slices.Concat([]string{"case", "end"}, labels(names), []string{"admission"}),
	}
	for _, run := range runs {
		for _, e := range run.Ends {
			t.Rows = append(t.Rows, slices.Concat([]string{run.Case, e.Name}, cells(names, e.Figures), []string{e.Admission}))
		}
	}
	return t
}
