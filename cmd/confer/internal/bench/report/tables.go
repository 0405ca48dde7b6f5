package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// runFigures names the figures that sum up a run, for each kind of benchmark.
var runFigures = map[Kind][]string{
	Calls:      {"delay_p50", "delay_p95", "age_p95", "frozen_percent", "fps", "sound_p50"},
	Receivers:  {"delay_p50", "delay_p95", "fps", "misses", "cpu"},
	Scheduling: {"delay_p50", "delay_p95", "age_p50", "age_p95", "fps", "width", "sound_p50", "sound_p95", "concealed", "misses"},
	Peers:      {"delay_p50", "delay_p95", "age_p50", "age_p95", "age_max", "frozen_percent", "fps", "psnr", "width", "kbps", "sound_p50", "cpu"},
}

// table is cells of text, for any of the output formats.
type table struct {
	Title string
	Head  []string
	Rows  [][]string
}

func (t *table) add(cells ...string) { t.Rows = append(t.Rows, cells) }

// tables returns the full tables, without those that would be empty.
func (r *results) tables() []table {
	var tables []table
	switch r.Kind {
	case Calls:
		tables = []table{r.runTable(), r.figureTable(meter.AllFigures)}
		for _, c := range r.cells() {
			tables = append(tables, stageTable(c.typical()))
		}
		tables = append(tables, r.endTable())
	case Receivers:
		tables = []table{r.runTable(), r.endTable()}
	case Scheduling:
		if tables = []table{r.runTable()}; len(r.cells()) < len(r.Runs) {
			tables = append(tables, r.medianTable("Medians", func(cell) bool { return true }, runFigures[Scheduling]...))
		}
	case Peers:
		audio := func(c cell) bool { return bench.DecidingFigures(c.name)[0] == "sound_p50" }
		video := func(c cell) bool { return !audio(c) }
		lossy := func(c cell) bool { return measured("fec_percent")(c) && nonzero("dropped_percent")(c) }
		tables = []table{
			r.standingTable(), r.targetTable(),
			r.medianTable("Pictures", video, "delay_p50", "age_p50", "age_p95", "frozen_percent", "judder_p95", "fps"),
			r.medianTable("Quality and cost", video, "psnr", "width", "kbps", "dropped_percent", "cpu"),
			r.medianTable("Mouth to ear", audio, "sound_p50", "sound_p95", "likeness", "marks_heard", "age_p95"),
			r.medianTable("Music", measured("dropouts"), "sound_p50", "sound_p95", "dropouts", "dropped_ms", "separation", "tone_error"),
			r.medianTable("Beside a TCP upload", measured("tcp_percent"), "kbps", "tcp_kbps", "tcp_percent"),
			r.medianTable("Chromium's loss repair", lossy, "dropped_percent", "fec_percent", "rtx_percent"),
			stageTable(r.cell("clean", bench.Confer).typical()),
		}
	}
	tables = append(tables, r.medianTable("Stalls of the machine", nonzero("stalls"),
		"stalls", "left_out_percent", "age_p95", "age_p95_with_stalls", "frozen_percent", "frozen_percent_with_stalls"))
	return filter(tables, func(t table) bool { return len(t.Rows) > 0 })
}

func measured(figure string) func(cell) bool {
	return func(c cell) bool { return c.spread(figure) != nil }
}

func nonzero(figure string) func(cell) bool {
	return func(c cell) bool { return c.spread(figure) != nil && c.spread(figure).high > 0 }
}

// measuredIn returns those of the figures that any of the cells has.
func measuredIn(cells []cell, figures []meter.Figure) []meter.Figure {
	return filter(figures, func(f meter.Figure) bool { return slices.ContainsFunc(cells, measured(f.Name)) })
}

func lookup(names ...string) (figures []meter.Figure) {
	for _, name := range names {
		figures = append(figures, meter.Lookup(name))
	}
	return figures
}

// medianTable has a row for each cell that keep accepts, and a column for each of the figures that any of them has.
func (r *results) medianTable(title string, keep func(cell) bool, names ...string) table {
	cells := filter(r.cells(), keep)
	figures := measuredIn(cells, lookup(names...))
	t := table{Title: title, Head: []string{"case", "system", "runs"}}
	for _, f := range figures {
		t.Head = append(t.Head, f.Title())
	}
	for _, c := range cells {
		row := []string{c.name, c.system, fmt.Sprint(len(c.good()))}
		if len(c.good()) < len(c.runs) {
			row[2] += fmt.Sprint(" of ", len(c.runs))
		}
		for _, f := range figures {
			row = append(row, c.spread(f.Name).format(f))
		}
		t.add(row...)
	}
	return t
}

// figureTable has a row for each of the figures that was measured, and a column for each case.
func (r *results) figureTable(figures []meter.Figure) table {
	t, cells := table{Title: "Figures", Head: []string{"figure"}}, r.cells()
	for _, c := range cells {
		t.Head = append(t.Head, c.name)
	}
	for _, f := range measuredIn(cells, figures) {
		row := []string{f.Title()}
		for _, c := range cells {
			row = append(row, c.spread(f.Name).format(f))
		}
		t.add(row...)
	}
	return t
}

// listTable starts a table whose rows are a case, a name, some figures and a remark. addRow adds one.
func listTable(title, name, remark string, figures []meter.Figure) (t *table, addRow func(string, string, meter.Figures, string)) {
	t = &table{Title: title, Head: []string{"case", name}}
	for _, f := range figures {
		t.Head = append(t.Head, f.Label)
	}
	t.Head = append(t.Head, remark)
	return t, func(caseName, name string, values meter.Figures, remark string) {
		row := []string{caseName, name}
		for _, f := range figures {
			if value, ok := values[f.Name]; ok {
				row = append(row, f.Format(value))
			} else {
				row = append(row, absent)
			}
		}
		t.add(append(row, remark)...)
	}
}

func (r *results) runTable() table {
	t, addRow := listTable("Runs (times in ms)", "system", "note", lookup(runFigures[r.Kind]...))
	for _, run := range r.Runs {
		addRow(run.Case, run.System, run.Figures, runNote(run))
	}
	return *t
}

func runNote(run bench.Result) (note string) {
	switch {
	case run.Error != "":
		note = "failed: " + run.Error
	case run.Codec != "":
		note = run.Codec
	case run.Backing != "":
		note = "backing: " + run.Backing
	}
	if share := run.Figures["left_out_percent"]; share > 0 {
		note += fmt.Sprintf(" (%.0f%% left out for stalls)", share)
	}
	if !run.MeterRaised && run.Error == "" {
		note += " (meter not real-time)"
	}
	return strings.TrimSpace(note)
}

func (r *results) endTable() table {
	t, addRow := listTable("Each end (per cent of a core, peak MB, and what it received)", "end", "admission",
		lookup("cpu", "memory", "delay_p50", "delay_p95", "fps"))
	for _, run := range r.Runs {
		for _, e := range run.Ends {
			addRow(run.Case, e.Name, e.Figures, e.Admission)
		}
	}
	return *t
}

func stageTable(run bench.Result) table {
	t := table{Title: fmt.Sprintf("Delay by stage: %s, %s (ms)", run.Case, run.System), Head: []string{"stage", "mean", "p50", "p95"}}
	format := meter.Figure{Decimals: 2}.Format
	for _, stage := range run.Stages {
		t.add(stage.Name, format(stage.Mean), format(stage.P50), format(stage.P95))
	}
	return t
}

func (r *results) standingTable() table {
	t := table{Title: "Beside Chromium at its best", Head: []string{"case", "figure", "confer", "Chromium at its best", "which is", "ratio", "outcome", "note"}}
	for _, c := range r.standings() {
		ratio, note := c.formatRatio(), ""
		if c.unequal() {
			ratio, note = absent, unequalPriority
		} else if c.outcome() != level && c.own.low <= c.best.high && c.best.low <= c.own.high {
			note = "ranges overlap"
		}
		t.add(c.name, c.figure.Title(), c.own.format(c.figure), c.best.format(c.figure), c.peer, ratio, c.outcome(), note)
	}
	return t
}

func (r *results) targetTable() table {
	t := table{Title: "Targets", Head: []string{"case", "system", "figure", "value", "against", "value", "ratio", "target", "outcome", "note"}}
	for _, j := range r.Targets {
		c, note := j.compared, ""
		if j.Comparison != nil && c.unequal() {
			note = unequalPriority
		}
		t.add(j.Case, j.System, c.figure.Title(), c.own.format(c.figure), j.Peer, c.best.format(c.figure), c.formatRatio(), j.Target, j.Outcome, note)
	}
	return t
}
