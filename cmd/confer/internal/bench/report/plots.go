package report

import (
	"bytes"
	_ "embed"
	"html/template"
	"io"
	"math"
	"slices"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/chart"
)

// longRun is the seconds from which memory is worth a plot.
const longRun = 60

// line is a figure of a run's timeline. It has no points if that was never measured.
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
func (s *sitting) panels(name string) (panels []chart.Panel) {
	var runs []bench.Result
	for _, c := range s.cells() {
		candidates := append(c.good(), c.runs...)
		if i := slices.IndexFunc(candidates, func(r bench.Result) bool { return len(r.Timeline) > 0 }); i >= 0 && c.name == name {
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
	spread := limited && len(runs) > 1
	add("median delay in each second", "delay_p50", chart.Axis{Label: "delay", Unit: "ms", Log: spread})
	add("worst age in each second", "age_max", chart.Axis{Label: "age", Unit: "ms", Log: spread})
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

func (s *sitting) writePlots(w io.Writer) error {
	var panels []chart.Panel
	for _, name := range s.cases() {
		panels = append(panels, s.panels(name)...)
	}
	return chart.Write(w, "The benchmark over time", panels...)
}

//go:embed report.html
var pageSource string

var page = template.Must(template.New("report").Funcs(template.FuncMap{
	"bad": func(row []string) bool { return slices.Contains(row, behind) || slices.Contains(row, missed) },
}).Parse(pageSource))

func (s *sitting) writeHTML(w io.Writer) error {
	type plot struct {
		Case string
		SVG  template.HTML
	}
	var plots []plot
	for _, name := range s.cases() {
		if panels := s.panels(name); len(panels) > 0 {
			var svg bytes.Buffer
			if err := chart.Write(&svg, name+" over time", panels...); err != nil {
				return err
			}
			plots = append(plots, plot{name, template.HTML(svg.String())}) // chart escapes its text
		}
	}
	content := map[string]any{
		"Command": s.Command, "Caption": s.caption(), "Verdict": s.verdict(), "Tables": s.tables(), "Glossaries": s.glossaries(), "Plots": plots,
	}
	if s.summarised() {
		content["Runs"] = s.runTable()
	}
	return page.Execute(w, content)
}
