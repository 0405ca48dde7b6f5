package report

import (
	"bytes"
	_ "embed"
	"html/template"
	"math"
	"slices"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/chart"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// longRun is the length, in seconds, from which a run's memory is plotted.
const longRun = 60

// line plots one figure of a run's timeline. It has no points if that figure was never measured.
func line(name string, run bench.Result, figure string) chart.Series {
	series, measured := chart.Series{Name: name}, false
	for second, row := range run.Timeline {
		value, ok := row[figure]
		if measured = measured || ok; !ok {
			value = math.NaN()
		}
		series.Points = append(series.Points, chart.Point{X: float64(second) + 0.5, Y: value})
	}
	if !measured {
		series.Points = nil
	}
	return series
}

// panels plots one case over time, with a line for each system's first good run.
func (r *results) panels(name string) (panels []chart.Panel) {
	var runs []bench.Result
	for _, c := range r.cells() {
		candidates := append(c.good(), c.runs...)
		if i := slices.IndexFunc(candidates, func(run bench.Result) bool { return len(run.Timeline) > 0 }); i >= 0 && c.name == name {
			runs = append(runs, candidates[i])
		}
	}
	if len(runs) == 0 {
		return nil
	}
	add := func(title, figure string, y chart.Axis, more ...chart.Series) {
		var series []chart.Series
		for _, run := range runs {
			series = append(series, line(run.System, run, figure))
		}
		series = slices.DeleteFunc(append(series, more...), func(s chart.Series) bool { return s.Points == nil })
		if len(series) > 0 {
			panels = append(panels, chart.Panel{
				Title: name + ": " + title, X: chart.Axis{Label: "time", Unit: "s"}, Y: y, Series: series,
				Marks: []chart.Mark{{X: runs[0].WarmUp}},
			})
		}
	}
	// On a link that stalls, systems differ by powers of ten.
	_, limited := runs[0].Timeline[0]["capacity"]
	logarithmic := limited && len(runs) > 1
	add("median delay in each second", "delay_p50", chart.Axis{Label: "delay", Unit: "ms", Log: logarithmic})
	add("worst age in each second", "age_max", chart.Axis{Label: "age", Unit: "ms", Log: logarithmic})
	add("frames shown", "fps", chart.Axis{Label: "frame rate", Unit: "fps"})
	add("bit rate sent", "kbps", chart.Axis{Label: "bit rate", Unit: "kbit/s"}, line("capacity", runs[0], "capacity"))
	add("longest send buffer in each second", "buffer", chart.Axis{Label: "time to drain", Unit: "ms"})
	add("overflows of the send buffer", "overflows", chart.Axis{Label: "overflows", Unit: "a second"})
	if runs[0].Seconds >= longRun {
		add("memory of the largest end", "memory", chart.Axis{Label: "resident", Unit: "MB"})
	}
	if len(panels) > 0 {
		panels[0].Marks[0].Label = "warm-up ends"
	}
	return panels
}

func (r *results) writePlots(w *bytes.Buffer) error {
	var panels []chart.Panel
	for _, name := range r.cases() {
		panels = append(panels, r.panels(name)...)
	}
	return chart.Write(w, "The benchmark over time", panels...)
}

//go:embed report.html
var pageSource string

var page = template.Must(template.New("report").Funcs(template.FuncMap{
	"bad": func(row []string) bool { return slices.Contains(row, behind) || slices.Contains(row, missed) },
}).Parse(pageSource))

func (r *results) writeHTML(w *bytes.Buffer) error {
	type plot struct {
		Case string
		SVG  template.HTML
	}
	var plots []plot
	for _, name := range r.cases() {
		if panels := r.panels(name); len(panels) > 0 {
			var svg bytes.Buffer
			if err := chart.Write(&svg, name+" over time", panels...); err != nil {
				return err
			}
			plots = append(plots, plot{name, template.HTML(svg.String())}) // chart escapes its text
		}
	}
	content := map[string]any{
		"Command": r.Command, "Caption": r.caption(), "Verdict": r.verdict(), "Tables": r.tables(),
		"Glossaries": r.glossaries(meter.AllFigures, true), "Plots": plots,
	}
	if r.Kind == Peers { // the other kinds have it among their tables
		content["Runs"] = r.runTable()
	}
	return page.Execute(w, content)
}
