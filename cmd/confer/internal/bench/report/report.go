// Package report runs a benchmark's plan, and presents the results as text, Markdown, JSON, SVG and HTML. Every format is
// built from the same verdict (verdict.go) and tables (tables.go).
package report

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
)

// Kind says which command made the results, and decides their tables.
type Kind string

// The kinds of benchmark.
const (
	Calls      Kind = "calls"
	Receivers  Kind = "receivers"
	Scheduling Kind = "rbe"
	Peers      Kind = "peers"
)

// results are a series of runs on one machine with one clip. This is the form of the JSON output.
type results struct {
	Kind    Kind           `json:"kind"`
	Command string         `json:"command"`
	Machine string         `json:"machine"`
	Clip    string         `json:"clip"`
	FPS     int            `json:"fps"`
	Runs    []bench.Result `json:"runs"`
	// Planned is how many runs there would be if the benchmark ran to its end.
	Planned int         `json:"planned,omitempty"`
	Targets []judgement `json:"targets,omitempty"`
}

// Options say what a benchmark sends, and where its results go.
type Options struct {
	Kind    Kind
	Command string
	Footage bench.Footage
	// Text gets the result for a person to read. JSON, if set, gets all the data at the end.
	Text, JSON io.Writer
	// Brief gives Text the verdict and the main figures, and not the full tables.
	Brief bool
	// Terminal, if set, gets a line of progress that is rewritten in place.
	Terminal io.Writer
	Notice   func(string)
	// Files are rewritten after each run, each in the format that its extension names.
	Files        []string
	Requirements []Requirement
}

var formats = map[string]func(*results, *bytes.Buffer) error{
	".html": (*results).writeHTML, ".svg": (*results).writePlots, ".md": (*results).writeMarkdown,
	".json": func(r *results, w *bytes.Buffer) error { return json.NewEncoder(w).Encode(r) },
}

func format(file string) string { return strings.ToLower(filepath.Ext(file)) }

// CheckFile accepts the name of a report.
func CheckFile(name string) error {
	if formats[format(name)] == nil {
		return errors.New("its name must end in .html, .svg, .md or .json")
	}
	if info, err := os.Stat(filepath.Dir(name)); err != nil || !info.IsDir() {
		return fmt.Errorf("there is no folder %s", filepath.Dir(name))
	}
	return nil
}

// Conduct makes the runs in order. One that fails does not stop the rest, but is an error at the
// end, as is a requirement that is not met.
func Conduct(ctx context.Context, plan []bench.Setup, o Options) error {
	progress := func(format string, values ...any) {
		if o.Terminal != nil {
			_, _ = fmt.Fprintf(o.Terminal, termtext.EraseLine+format, values...) // the benchmark goes on without its progress line
		}
	}
	progress("preparing the clip")
	clip, err := o.Footage.Load(ctx, o.Notice)
	if progress(""); err != nil {
		return err
	}
	video := "test pattern"
	if o.Footage.Video != "" {
		video = filepath.Base(o.Footage.Video)
	}
	r := &results{
		Kind: o.Kind, Command: o.Command, FPS: clip.FPS, Planned: len(plan),
		Machine: fmt.Sprintf("%d cores, %s", runtime.NumCPU(), lab.Machine()),
		Clip:    fmt.Sprintf("%s, %v at %d fps", video, clip.Size, clip.FPS),
	}
	if estimate := bench.Estimate(plan); estimate >= 2*time.Minute {
		o.Notice(fmt.Sprintf("These %d runs take about %.0f minutes. Ctrl-C keeps those that are finished.", len(plan), estimate.Minutes()))
	}
	var unsaved error
	for i, setup := range plan {
		label := fmt.Sprintf("run %d of %d: %s, %s: ", i+1, len(plan), setup.Case, setup.System)
		progress("%sconnecting", label)
		result := bench.Run(ctx, setup, clip, func(elapsed time.Duration) {
			progress("%s%v of %v", label, min(elapsed, setup.Scenario.Length), setup.Scenario.Length)
		})
		if progress(""); ctx.Err() != nil {
			break
		}
		r.Runs = append(r.Runs, result)
		r.judge()
		if len(plan) > 1 {
			o.Notice(label + summarize(result, runFigures[o.Kind]))
		}
		unsaved = r.save(o.Files)
	}
	if ctx.Err() != nil {
		unsaved = fmt.Errorf("stopped after %d of %d runs", len(r.Runs), len(plan))
	}
	return r.conclude(o, unsaved)
}

// summarize puts a finished run in one line, so that a long benchmark shows how it is going.
func summarize(run bench.Result, figures []string) string {
	var parts []string
	for _, f := range lookup(figures...) {
		if value, ok := run.Figures[f.Name]; ok {
			parts = append(parts, f.Label+" "+f.Amount(value))
		}
	}
	return strings.Trim(strings.Join(parts, ", ")+"; "+runNote(run), "; ")
}

// conclude prints the results. It returns failure if that is set, or else the first failed run or missed requirement.
func (r *results) conclude(o Options, failure error) error {
	if _, err := io.WriteString(o.Text, r.text(!o.Brief)); err != nil {
		return err
	}
	if o.JSON != nil {
		if err := json.NewEncoder(o.JSON).Encode(r); err != nil {
			return err
		}
	}
	if failure != nil {
		return failure
	}
	for _, run := range r.Runs {
		if run.Error != "" {
			return fmt.Errorf("the run %s, %s failed: %s", run.Case, run.System, run.Error)
		}
	}
	return r.require(o.Requirements)
}

func (r *results) save(files []string) (failure error) {
	for _, file := range files {
		var content bytes.Buffer
		err := formats[format(file)](r, &content)
		if err == nil {
			err = replaceFile(file, content.Bytes())
		}
		if err != nil {
			failure = fmt.Errorf("cannot write the report: %w", err)
		}
	}
	return failure
}

// replaceFile writes a temporary file and renames it, so that the earlier results survive a kill or a full disk.
func replaceFile(name string, content []byte) error {
	if info, err := os.Lstat(name); err == nil && !info.Mode().IsRegular() {
		return os.WriteFile(name, content, 0o666) // a link or a pipe must stay one
	}
	part, err := os.OpenFile(fmt.Sprintf("%s.%d.part", name, os.Getpid()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return os.WriteFile(name, content, 0o666) // the file may be writable where its folder is not
	}
	_, err = part.Write(content)
	if err = errors.Join(err, part.Close()); err == nil {
		err = os.Rename(part.Name(), name)
	}
	if err != nil {
		return errors.Join(err, os.Remove(part.Name()))
	}
	return nil
}

func (r *results) caption() string { return termtext.Sanitize(r.Clip + "; " + r.Machine) }
