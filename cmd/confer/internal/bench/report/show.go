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

// largestSaved, in bytes, is room for the timelines of a fortnight.
const largestSaved = 256 << 20

// Show presents sittings that were saved as JSON, as one. A later run replaces an earlier one of
// the same case, system and seed, and all those of another length. Unless cases is empty, only those
// are kept.
func Show(files, cases []string, o Options) error {
	s := &sitting{}
	for _, file := range files {
		text, err := textfile.Read(file, largestSaved)
		if err != nil {
			return fmt.Errorf("cannot read the results: %w", err)
		}
		if err := s.merge([]byte(text)); err != nil {
			return fmt.Errorf("%s %w", file, err)
		}
	}
	known := s.cases()
	for _, name := range cases {
		if !slices.Contains(known, name) {
			return fmt.Errorf("there is no case %q: choose from %q", name, known)
		}
	}
	if len(cases) > 0 {
		s.Runs, s.Planned = slices.DeleteFunc(s.Runs, func(r bench.Result) bool { return !slices.Contains(cases, r.Case) }), 0
	}
	s.judge()
	_, _ = fmt.Fprintln(o.Text, s.caption()) // a failure shows again with the tables
	return s.conclude(o, s.tables(), s.save(o.Files))
}

func parseSaved(data []byte) (s sitting, err error) {
	if !utf8.Valid(data) {
		return s, errors.New("it is not UTF-8 text")
	}
	err = json.Unmarshal(data, &s)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return s, fmt.Errorf("line %d: %w", 1+bytes.Count(data[:syntax.Offset], []byte("\n")), err)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return s, fmt.Errorf("unexpected %s in %s", wrong.Value, cmp.Or(wrong.Field, "place of an object"))
	}
	switch {
	case err != nil:
	case summaries[s.Kind] == nil:
		err = fmt.Errorf("there is no kind %.40q", s.Kind)
	case len(s.Runs) == 0 || s.FPS < 1:
		err = errors.New("it lacks runs or fps")
	}
	for i, run := range s.Runs { // as saved before the scenario user and the field busy
		if run.Case == "cpu, unprivileged" {
			s.Runs[i].Case = "user"
		}
		s.Runs[i].Busy = run.Busy || run.Case == "cpu"
	}
	return s, err
}

// merge adds a saved sitting. Its error reads on from the file's name.
func (s *sitting) merge(data []byte) error {
	next, err := parseSaved(data)
	if err != nil {
		return fmt.Errorf("is not a result of confer bench (%w): write one with --report FILE.json", err)
	}
	if s.Kind == "" {
		*s = next
		return nil
	}
	if next.Kind != s.Kind || next.Clip != s.Clip || next.Machine != s.Machine {
		return errors.New("is from another command, clip or machine than the file before it: show them apart")
	}
	s.Command, s.Planned = s.Command+"; "+next.Command, 0
	for _, run := range next.Runs {
		s.Runs = slices.DeleteFunc(s.Runs, func(r bench.Result) bool { return sameCell(r, run) && r.Seconds != run.Seconds })
		if i := slices.IndexFunc(s.Runs, func(r bench.Result) bool { return sameCell(r, run) && r.Seed == run.Seed }); i >= 0 {
			s.Runs[i] = run
		} else {
			s.Runs = append(s.Runs, run)
		}
	}
	return nil
}

func sameCell(a, b bench.Result) bool { return a.Case == b.Case && a.System == b.System }
