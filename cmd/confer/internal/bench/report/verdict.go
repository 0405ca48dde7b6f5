package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
)

// finding is a sentence of the verdict, and the list that it leads to.
type finding struct {
	Lead  string
	Items []string
}

// verdict says in words how the benchmark came out, with the bad news before the good.
func (r *results) verdict() []finding {
	findings := r.grade()
	if r.Kind == Peers {
		standings := r.standings()
		findings = []finding{
			tally(standings),
			byCase("Confer is behind in:", standings, behind),
			r.targetFinding("Missed targets", missed),
			r.targetFinding("Targets that were not measured, or not in every run", notMeasured),
			byCase("Confer is ahead in:", standings, ahead),
		}
	}
	return filter(slices.Concat([]finding{r.failures()}, findings, []finding{r.stallFinding(), r.extent()}), func(f finding) bool { return f.Lead != "" })
}

// counts reports whether the verdict includes the comparison. One with unequal priority counts only if confer lost it.
func (c comparison) counts() bool { return !c.unequal() || c.outcome() == behind }

func tally(standings []comparison) finding {
	if len(standings) == 0 {
		return finding{Lead: "Nothing is compared with Chromium: that takes confer, chromium and chromium-tuned in one case."}
	}
	count := map[string]int{}
	var unequal []string
	for _, c := range standings {
		if c.counts() {
			count[c.outcome()]++
		} else if !slices.Contains(unequal, c.name) {
			unequal = append(unequal, c.name)
		}
	}
	lead := fmt.Sprintf("Beside Chromium at its best, confer is ahead on %d figures, level on %d and behind on %d.", count[ahead], count[level], count[behind])
	if len(unequal) > 0 {
		lead += " Only losses count in " + strings.Join(unequal, " and ") + ", where confer had a raised priority among busy programs."
	}
	return finding{Lead: lead}
}

func byCase(lead string, standings []comparison, outcome string) (f finding) {
	last := ""
	for _, c := range standings {
		if !c.counts() || c.outcome() != outcome {
			continue
		}
		text := fmt.Sprintf("%s %s against %s", c.figure.Label, c.figure.Format(c.own.median), c.figure.Amount(c.best.median))
		if c.name == last {
			f.Items[len(f.Items)-1] += "; " + text
		} else {
			f.Lead, f.Items, last = lead, append(f.Items, c.name+": "+text), c.name
		}
	}
	return f
}

func (r *results) targetFinding(lead, outcome string) (f finding) {
	total := 0
	for _, j := range r.Targets {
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

// grades judge a call by the later of its video and audio at p95, the worst first. 150 ms and 400 ms are the usual
// limits for the one-way delay of a conversation.
var grades = []struct {
	over float64 // milliseconds
	lead string
}{
	{400, "Too slow for a conversation, with delays of over 400 ms:"},
	{150, "Usable, but with delays of over 150 ms, which people notice:"},
	{math.Inf(-1), "Quick enough for an easy conversation, with delays within 150 ms:"},
}

// grade is the verdict of a benchmark without peers: each case in plain words, under its grade.
func (r *results) grade() (findings []finding) {
	items := make([][]string, len(grades))
	for _, c := range r.cells() {
		half, most, fps, frozen := c.spread("age_p50"), c.spread("age_p95"), c.spread("fps"), c.spread("frozen_percent")
		if half == nil || most == nil || fps == nil || frozen == nil {
			continue
		}
		text := fmt.Sprintf("%s, %s: half of the frames were on the far screen within %.0f ms, and 95%% within %.0f ms. "+
			"The picture had %.0f frames a second, and was frozen for %.1f%% of the time.",
			c.name, c.system, half.median, most.median, fps.median, frozen.median)
		delay := most.median
		if audio := c.spread("sound_p95"); audio != nil {
			delay = max(delay, audio.median)
			text += fmt.Sprintf(" 95%% of the sound was heard within %.0f ms.", audio.median)
		}
		for i, g := range grades {
			if delay > g.over {
				items[i] = append(items[i], text)
				break
			}
		}
	}
	for i, g := range grades {
		if items[i] != nil {
			findings = append(findings, finding{g.lead, items[i]})
		}
	}
	if findings != nil {
		findings = append(findings, finding{Lead: "That is from the sender to the first receiver. A real camera, screen and sound card add their own delay."})
	}
	return findings
}

func (r *results) failures() (f finding) {
	for _, run := range r.Runs {
		if run.Error != "" {
			f.Lead = "Runs that failed, and are in no median:"
			f.Items = append(f.Items, fmt.Sprintf("%s, %s, seed %d: %s", run.Case, run.System, run.Seed, run.Error))
		}
	}
	return f
}

func (r *results) stallFinding() finding {
	var stalls float64
	var hit, unwatched int
	for _, run := range r.Runs {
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

// extent says how many runs the figures rest on, and what else limits them.
func (r *results) extent() finding {
	fewest, most := len(r.Runs), 0
	for _, c := range r.cells() {
		fewest, most = min(fewest, len(c.good())), max(most, len(c.good()))
	}
	lead := fmt.Sprintf("Each figure is the median of %d to %d runs, with their range in brackets.", fewest, most)
	switch {
	case most <= 1:
		lead = "Each figure is from a single run."
	case fewest == most:
		lead = fmt.Sprintf("Each figure is the median of %d runs, with their range in brackets.", most)
	}
	if slices.ContainsFunc(r.Runs, func(run bench.Result) bool { return run.Short }) {
		lead += " Scenarios ran in their short forms."
	}
	if slices.ContainsFunc(r.Runs, func(run bench.Result) bool { return !run.MeterRaised }) {
		lead += " The meter was not allowed real-time priority, so it may have added some delay."
	}
	if len(r.Runs) < r.Planned {
		lead += fmt.Sprintf(" The benchmark is not complete: it has %d of its %d runs.", len(r.Runs), r.Planned)
	}
	return finding{Lead: lead}
}
