package report

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/internal/sys/textfile"
)

// maxSavedBytes is enough for the timelines of two weeks of runs.
const maxSavedBytes = 256 << 20

// Show merges results that were saved as JSON, and presents them. A later run replaces an earlier one of the same case,
// system and seed, and all earlier ones of that case and system that have another length. If cases is not empty, only those
// cases are kept.
func Show(files, cases []string, o Options) error {
	r := &results{}
	for _, file := range files {
		text, err := textfile.Read(file, maxSavedBytes)
		if err != nil {
			return fmt.Errorf("cannot read the results: %w", err)
		}
		if err := r.merge([]byte(text)); err != nil {
			return fmt.Errorf("%s %w", file, err)
		}
	}
	known := r.cases()
	for _, name := range cases {
		if !slices.Contains(known, name) {
			return fmt.Errorf("there is no case %q: choose from %q", name, known)
		}
	}
	if len(cases) > 0 {
		r.Runs, r.Planned = filter(r.Runs, func(run bench.Result) bool { return slices.Contains(cases, run.Case) }), 0
	}
	r.judge()
	return r.conclude(o, r.save(o.Files))
}

func parseSaved(data []byte) (r results, err error) {
	if !utf8.Valid(data) {
		return r, errors.New("it is not UTF-8 text")
	}
	err = json.Unmarshal(data, &r)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return r, fmt.Errorf("line %d: %w", 1+bytes.Count(data[:syntax.Offset], []byte("\n")), err)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return r, fmt.Errorf("unexpected %s in %s", wrong.Value, cmp.Or(wrong.Field, "place of an object"))
	}
	switch {
	case err != nil:
	case runFigures[r.Kind] == nil:
		err = fmt.Errorf("there is no kind %.40q", r.Kind)
	case len(r.Runs) == 0 || r.FPS < 1:
		err = errors.New("it lacks runs or fps")
	}
	for i, run := range r.Runs { // older files lack the field busy, and have another name for the case user
		if run.Case == "cpu, unprivileged" {
			r.Runs[i].Case = "user"
		}
		r.Runs[i].Busy = run.Busy || run.Case == "cpu"
	}
	return r, err
}

// merge adds saved results. Its error is worded to follow the file's name.
func (r *results) merge(data []byte) error {
	next, err := parseSaved(data)
	if err != nil {
		return fmt.Errorf("is not a result of confer bench (%w): write one with --report FILE.json", err)
	}
	if r.Kind == "" {
		*r = next
		return nil
	}
	if next.Kind != r.Kind || next.Clip != r.Clip || next.Machine != r.Machine {
		return errors.New("is from another command, clip or machine than the file before it: show them apart")
	}
	r.Command, r.Planned = r.Command+"; "+next.Command, 0
	for _, run := range next.Runs {
		r.Runs = slices.DeleteFunc(r.Runs, func(old bench.Result) bool { return sameCell(old, run) && old.Seconds != run.Seconds })
		if i := slices.IndexFunc(r.Runs, func(old bench.Result) bool { return sameCell(old, run) && old.Seed == run.Seed }); i >= 0 {
			r.Runs[i] = run
		} else {
			r.Runs = append(r.Runs, run)
		}
	}
	return nil
}

func sameCell(a, b bench.Result) bool { return a.Case == b.Case && a.System == b.System }
