package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
)

// finding is a sentence of the verdict, and the list that it leads to.
type finding struct {
	Lead  string
	Items []string
}

// verdict says in words how a sitting came out, with the bad news before the good.
func (s *sitting) verdict() []finding {
	findings := []finding{s.outline()}
	if s.Kind == Peers {
		standings := s.standings()
		findings = []finding{
			tally(standings),
			byCase("Confer is behind in:", standings, behind),
			s.targetFinding("Missed targets", missed),
			s.targetFinding("Targets that were not measured, or not in every run", notMeasured),
			byCase("Confer is ahead in:", standings, ahead),
		}
	}
	findings = append(findings, s.failures(), s.stallFinding(), s.extent())
	return slices.DeleteFunc(findings, func(f finding) bool { return f.Lead == "" })
}

// counts leaves out a comparison on unequal terms, unless confer lost it even so.
func (st standing) counts() bool { return !st.unequal || st.outcome() == behind }

func tally(standings []standing) finding {
	if len(standings) == 0 {
		return finding{Lead: "Nothing is compared with Chromium: that takes confer, chromium and chromium-tuned in one case."}
	}
	count := map[string]int{}
	var unequal []string
	for _, st := range standings {
		if st.counts() {
			count[st.outcome()]++
		} else if !slices.Contains(unequal, st.name) {
			unequal = append(unequal, st.name)
		}
	}
	lead := fmt.Sprintf("Beside Chromium at its best, confer is ahead on %d figures, level on %d and behind on %d.", count[ahead], count[level], count[behind])
	if len(unequal) > 0 {
		lead += " Only losses count in " + strings.Join(unequal, " and ") + ", where confer had a raised priority among busy programs."
	}
	return finding{Lead: lead}
}

func byCase(lead string, standings []standing, outcome string) (f finding) {
	last := ""
	for _, st := range standings {
		if !st.counts() || st.outcome() != outcome {
			continue
		}
		text := fmt.Sprintf("%s %s against %s", st.figure.label, st.figure.format(st.own.median), st.figure.amount(st.best.median))
		if st.name == last {
			f.Items[len(f.Items)-1] += "; " + text
		} else {
			f.Lead, f.Items, last = lead, append(f.Items, st.name+": "+text), st.name
		}
	}
	return f
}

func (s *sitting) targetFinding(lead, outcome string) (f finding) {
	total := 0
	for _, j := range s.Targets {
		if j.Outcome != "" {
			total++
		}
		if j.Outcome == outcome {
			f.Items = append(f.Items, j.String())
		}
	}
	if len(f.Items) > 0 {
		f.Lead = fmt.Sprintf("%s, %d of %d:", lead, len(f.Items), total)
	}
	return f
}

// outline is the verdict of a sitting without peers.
func (s *sitting) outline() (f finding) {
	for _, c := range s.cells() {
		half, most, frozen := c.spread("age_p50"), c.spread("age_p95"), c.spread("frozen_percent")
		if half != nil && most != nil && frozen != nil {
			f.Lead = "How old the picture was:"
			f.Items = append(f.Items, fmt.Sprintf("%s, %s: within %.0f ms for half of the frames and %.0f ms for 95%% of them, and frozen %.1f%% of the time",
				c.name, c.system, half.median, most.median, frozen.median))
		}
	}
	return f
}

func (s *sitting) failures() (f finding) {
	for _, run := range s.Runs {
		if run.Error != "" {
			f.Lead = "Runs that failed, and are in no median:"
			f.Items = append(f.Items, fmt.Sprintf("%s, %s, seed %d: %s", run.Case, run.System, run.Seed, run.Error))
		}
	}
	return f
}

func (s *sitting) stallFinding() finding {
	var stalls float64
	var hit, unwatched int
	for _, run := range s.Runs {
		if count, watched := run.Figures["stalls"]; count > 0 {
			stalls, hit = stalls+count, hit+1
		} else if !watched && run.Error == "" {
			unwatched++
		}
	}
	lead := fmt.Sprintf("Stalls of the machine: %.0f, in %d of the runs. What was captured around them is left out, for every system alike.", stalls, hit)
	switch {
	case unwatched > 0 && hit > 0:
		lead += fmt.Sprintf(" They were not watched for in %d runs.", unwatched)
	case unwatched > 0:
		lead = fmt.Sprintf("Stalls of the machine were not watched for in %d of the runs.", unwatched)
	case hit == 0:
		lead = "The machine did not stall while a run was scored."
	}
	return finding{Lead: lead}
}

// extent says how much the figures rest on.
func (s *sitting) extent() finding {
	fewest, most := len(s.Runs), 0
	for _, c := range s.cells() {
		fewest, most = min(fewest, len(c.good())), max(most, len(c.good()))
	}
	lead := fmt.Sprintf("Each figure is the median of %d to %d runs, with their range in brackets.", fewest, most)
	switch {
	case most <= 1:
		lead = "Each figure is from a single run."
	case fewest == most:
		lead = fmt.Sprintf("Each figure is the median of %d runs, with their range in brackets.", most)
	}
	if slices.ContainsFunc(s.Runs, func(r bench.Result) bool { return r.Short }) {
		lead += " Scenarios ran in their short forms."
	}
	if len(s.Runs) < s.Planned {
		lead += fmt.Sprintf(" The sitting is not complete: it has %d of its %d runs.", len(s.Runs), s.Planned)
	}
	return finding{Lead: lead}
}
