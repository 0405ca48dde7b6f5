// Package report conducts a series of runs, and presents their results as text, Markdown, JSON,
// SVG and HTML.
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
	"slices"
	"strings"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
)

// Kind is the question that a sitting answers, and decides its tables.
type Kind string

// The kinds of sitting.
const (
	Calls      Kind = "calls"
	Receivers  Kind = "receivers"
	Scheduling Kind = "rbe"
	Peers      Kind = "peers"
)

// sitting is a series of runs on one machine with one clip.
type sitting struct {
	Kind    Kind           `json:"kind"`
	Command string         `json:"command"`
	Machine string         `json:"machine"`
	Clip    string         `json:"clip"`
	FPS     int            `json:"fps"`
	Runs    []bench.Result `json:"runs"`
	// Planned is how many runs a whole sitting has.
	Planned int         `json:"planned,omitempty"`
	Targets []judgement `json:"targets,omitempty"`
}

// Options say what a sitting sends, and where its results go.
type Options struct {
	Kind    Kind
	Command string
	Footage bench.Footage
	// Text gets the tables. JSON, if set, gets the whole sitting at the end.
	Text, JSON io.Writer
	// Terminal, if set, gets a line of progress that is rewritten in place.
	Terminal io.Writer
	Notice   func(string)
	// Files are rewritten after each run, in the forms that their names end in.
	Files        []string
	Requirements []Requirement
}

var forms = map[string]func(*sitting, io.Writer) error{
	".html": (*sitting).writeHTML, ".svg": (*sitting).writePlots, ".md": (*sitting).writeMarkdown, ".json": (*sitting).writeJSON,
}

func form(file string) string { return strings.ToLower(filepath.Ext(file)) }

// CheckFile accepts the name of a report.
func CheckFile(name string) error {
	if forms[form(name)] == nil {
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
			_, _ = fmt.Fprintf(o.Terminal, "\r\x1b[K"+format, values...) // it is only a courtesy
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
	s := &sitting{
		Kind: o.Kind, Command: o.Command, FPS: clip.FPS, Planned: len(plan),
		Machine: fmt.Sprintf("%d cores, %s", runtime.NumCPU(), lab.Machine()),
		Clip:    fmt.Sprintf("%s, %v at %d fps", video, clip.Size, clip.FPS),
	}
	if estimate := bench.Estimate(plan); estimate >= 2*time.Minute {
		o.Notice(fmt.Sprintf("These %d runs take about %.0f minutes. Ctrl-C keeps those that are finished.", len(plan), estimate.Minutes()))
	}
	rows := newRowPrinter(o.Text, s, plan)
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
		s.Runs = append(s.Runs, result)
		s.judge()
		rows.print(result)
		unsaved = s.save(o.Files)
	}
	if ctx.Err() != nil {
		unsaved = fmt.Errorf("stopped after %d of %d runs", len(s.Runs), len(plan))
	}
	return s.conclude(o, s.details(), unsaved)
}

// conclude prints the tables, and returns the first thing that was wrong with the sitting.
func (s *sitting) conclude(o Options, tables []table, trouble error) error {
	var text bytes.Buffer
	for _, t := range tables {
		t.writeText(&text)
	}
	if s.Kind == Peers {
		text.WriteString("\nVerdict\n")
		s.writeVerdict(&text, printable, "")
	}
	if _, err := text.WriteTo(o.Text); err != nil {
		return err
	}
	if o.JSON != nil {
		if err := s.writeJSON(o.JSON); err != nil {
			return err
		}
	}
	if trouble != nil {
		return trouble
	}
	for _, run := range s.Runs {
		if run.Error != "" {
			return fmt.Errorf("the run %s, %s failed: %s", run.Case, run.System, run.Error)
		}
	}
	return s.require(o.Requirements)
}

func (s *sitting) save(files []string) (failure error) {
	for _, file := range files {
		var content bytes.Buffer
		err := forms[form(file)](s, &content)
		if err == nil {
			err = replaceFile(file, content.Bytes())
		}
		if err != nil {
			failure = fmt.Errorf("cannot write the report: %w", err)
		}
	}
	return failure
}

// replaceFile leaves the earlier results whole if the program is killed or the disk is full.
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

func (s *sitting) writeJSON(w io.Writer) error { return json.NewEncoder(w).Encode(s) }

func (s *sitting) caption() string { return printable(s.Clip + "; " + s.Machine) }

// cases are in the order of their first runs.
func (s *sitting) cases() (names []string) {
	for _, run := range s.Runs {
		if !slices.Contains(names, run.Case) {
			names = append(names, run.Case)
		}
	}
	return names
}
