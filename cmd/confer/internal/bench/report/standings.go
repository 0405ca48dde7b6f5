package report

import (
	"math"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
)

// standing sets one of confer's figures beside that of Chromium at its best.
type standing struct {
	name      string
	figure    figure
	own, best *spread
	peer      string
	// unequal is set where confer had a priority that the peer had not.
	unequal bool
}

const ahead, level, behind = "ahead", "level", "behind"

// compared are the figures on which a case is won or lost.
func compared(name string) []string {
	switch {
	case name == "two-way":
		return []string{"cpu"}
	case strings.HasSuffix(name, ", mouth to ear"):
		return []string{"sound_p50"}
	case strings.HasSuffix(name, bench.Conversation):
		return []string{"sound_p50", "likeness"}
	}
	return []string{"age_p50", "age_p95", "frozen_percent", "judder_p95", "psnr"}
}

// standing reports false unless both sides were measured.
func (s *sitting) standing(name, system, figure string) (standing, bool) {
	own := s.cell(name, system)
	st := standing{name: name, figure: lookUp(figure), own: own.spread(figure), unequal: own.outranks()}
	if st.own != nil {
		st.peer, st.best = s.best(own, bench.Chromiums, st.figure)
	}
	return st, st.best != nil
}

func (s *sitting) standings() (all []standing) {
	for _, name := range s.cases() {
		for _, figure := range compared(name) {
			if st, ok := s.standing(name, bench.Confer, figure); ok {
				all = append(all, st)
			}
		}
	}
	return all
}

// outcome goes by the medians. The terms state the margins.
func (st standing) outcome() string {
	margin := max(1, 0.05*min(st.own.median, st.best.median))
	switch st.figure.name {
	case "psnr":
		margin = 0.2
	case "likeness":
		margin = 0.01
	case "frozen_percent":
		margin = 0.5
	}
	switch lead := st.figure.lead(st.own.median, st.best.median); {
	case math.Abs(lead) <= margin:
		return level
	case lead > 0:
		return ahead
	}
	return behind
}

// doubt says why an outcome should not be leaned on, if it should not.
func (st standing) doubt() string {
	switch {
	case st.unequal:
		return unequalTerms
	case st.outcome() != level && st.own.low <= st.best.high && st.best.low <= st.own.high:
		return "ranges overlap"
	}
	return ""
}

const unequalTerms = "unequal priority"

func (st standing) cells() []string {
	ratio := st.figure.formatComparison(st.figure.compare(st.own, st.best))
	if st.unequal {
		ratio = absent
	}
	return []string{st.figure.formatSpread(st.own), st.figure.formatSpread(st.best), st.peer, ratio, st.outcome(), st.doubt()}
}

var standingHead = []string{"confer", "Chromium at its best", "which is", "ratio", "outcome", "note"}

func (s *sitting) standingTable() table {
	t := table{Title: "Beside Chromium at its best", Head: append([]string{"case", "figure"}, standingHead...)}
	for _, st := range s.standings() {
		t.Rows = append(t.Rows, append([]string{st.name, st.figure.title()}, st.cells()...))
	}
	return t
}

// headlines are the same rows however they come out.
var headlines = []struct{ text, name, system, figure string }{
	{"A clean link: median delay of the picture", "clean", bench.Confer, "delay_p50"},
	{"The same without real-time scheduling", "clean", bench.ConferNoRealtime, "delay_p50"},
	{"A clean link: mouth to ear", "clean, mouth to ear", bench.Confer, "sound_p50"},
	{"A busy processor, equal priority: age p95", "user", bench.Confer, "age_p95"},
	{"The link falls to a quarter: age p95", "step", bench.Confer, "age_p95"},
	{"3% loss: age p95", "loss", bench.Confer, "age_p95"},
	{"A far peer and 1% loss: age p95", "far", bench.Confer, "age_p95"},
	{"Beside a TCP upload: age p95", "upload", bench.Confer, "age_p95"},
	{"Through a policer: age p95", "policer", bench.Confer, "age_p95"},
	{"A two-way call: CPU, per cent of a core", "two-way", bench.Confer, "cpu"},
}

func (s *sitting) headlineTable() table {
	t := table{Title: "Headlines (times in ms)", Head: append([]string{"figure"}, standingHead...)}
	for _, h := range headlines {
		if st, ok := s.standing(h.name, h.system, h.figure); ok {
			t.Rows = append(t.Rows, append([]string{h.text}, st.cells()...))
		}
	}
	return t
}
