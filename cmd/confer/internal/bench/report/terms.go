package report

import (
	"regexp"
	"slices"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// term explains a word of the report to a reader who has no manual at hand.
type term struct{ Word, Meaning string }

type glossary struct {
	Title string
	Terms []term
}

func (g *glossary) add(word, meaning string) {
	if t := (term{word, meaning}); meaning != "" && !slices.Contains(g.Terms, t) {
		g.Terms = append(g.Terms, t)
	}
}

var method = glossary{"Method", []term{
	{"run, round, seed", "A run is one call of one system in one case. A round has one run of each, and its seed gives them all the same random events on the link."},
	{"12 (10–15)", "The median of the runs, and then the lowest and the highest."},
	{"warm-up", "The first seconds of a run, in which a system finds its rate. They are not scored."},
	{"backing", "The priority that the kernel granted confer. SCHED_RR is a real-time class, which runs before all ordinary programs."},
	{"overflow", "A time that confer's send buffer was full."},
}}

var comparing = glossary{"Comparison", []term{
	{"short form", "A scenario with the same link and load but less warm-up and scored time, so that there is time to repeat it."},
	{"Chromium at its best", "Whichever of Chromium's set-ups in this report has the best median on that one figure in that case."},
	{"ratio", "Confer's median over the peer's, so under 1 is better. For PSNR and likeness it is the difference, so over 0 is better."},
	{"ahead, level, behind", "How the medians compare. Level is within 5% or 1 unit; for PSNR within 0.2 dB, for likeness within 0.01, and for frozen within half a point. Where the ranges overlap, a repeat may come out differently."},
	{"target", "A bound that the project has set itself, on a figure or on its ratio to a peer's."},
	{unequalPriority, "Confer had a raised priority among busy programs and the peer had not. The case user is the comparison on equal terms."},
}}

var percentileSuffix = regexp.MustCompile(` (p\d\d|max)$`)

// glossaries explain the figures, and the cases and systems of these results. full adds the method.
func (r *results) glossaries(figures []meter.Figure, full bool) []glossary {
	terms, cases, systems := glossary{Title: "Terms"}, glossary{Title: "Cases"}, glossary{Title: "Systems"}
	for _, f := range figures {
		terms.add(percentileSuffix.ReplaceAllString(f.Label, ""), f.Meaning)
	}
	terms.add("p50, p95", "The value that half, or 95%, of the frames or tones stayed within. Likewise p99 is for 99%, and max for all.")
	for _, run := range r.Runs {
		cases.add(run.Case, bench.AboutCase(run.Case))
		systems.add(run.System, bench.AboutSystem(run.System))
	}
	all := []glossary{terms, cases}
	if full {
		all = append(all, systems, method)
	}
	if r.Kind == Peers {
		all = append(all, comparing)
	}
	return filter(all, func(g glossary) bool { return g.Terms != nil })
}
