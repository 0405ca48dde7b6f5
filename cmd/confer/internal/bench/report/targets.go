package report

import (
	"fmt"
	"math"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
)

// target is a bound on one of confer's figures. With peers it bounds the ratio to the best of
// theirs, or for a quality the difference. One without a bound is shown for comparison.
type target struct {
	name, figure string
	bound        bound
	peers        []string
	// system is confer unless set.
	system string
}

func (s *sitting) targets() []target {
	var (
		plain, tuned = []string{bench.Chromium}, []string{bench.ChromiumTuned}
		best         = bench.Chromiums
	)
	atMost := func(name, figure string, limit float64, peers ...string) target {
		return target{name, figure, bound{"<=", limit}, peers, bench.Confer}
	}
	atLeast := func(name, figure string, limit float64, peers ...string) target {
		return target{name, figure, bound{">=", limit}, peers, bench.Confer}
	}
	under := func(name, figure string, limit float64, peers ...string) target {
		return target{name, figure, bound{"<", limit}, peers, bench.Confer}
	}
	beside := func(name, figure, system string, peers ...string) target {
		return target{name, figure, bound{}, peers, system}
	}
	// Delay, PSNR and CPU look better when less comes through, so their cases also bound
	// the frame rate, the age or the marks heard.
	const mostMarks = 90 // per cent
	fps := float64(s.FPS)
	all := []target{
		atMost("clean", "delay_p50", 0.7, best...),
		atMost("clean", "delay_p50", 0.55, bench.ChromiumH264Tuned),
		atLeast("clean", "psnr", 0, bench.ChromiumH264Tuned),
		atMost("clean", "delay_p95", 0.7, best...),
		atMost("clean", "delay_p50", 0.85, bench.GStreamer),
		beside("clean", "delay_p50", bench.Confer, bench.GStreamerTuned),
		atLeast("clean", "fps", fps-0.5),
		atLeast("clean", "psnr", 0, tuned...),
		under("clean", "outside_codec", 25),
		under("clean", "first_picture", 300),
		beside("clean", "delay_p50", bench.ConferToChromium, best...),
		atMost("cpu", "age_p95", 0.25, tuned...),
		atLeast("cpu", "fps", fps-0.5),
		atLeast("cpu", "psnr", 0, tuned...),
		under("user", "age_p95", 1, best...),
		atMost("step", "age_p95", 0.25, best...),
		atMost("step", "age_max", 0.35, best...),
		atLeast("step", "fps", math.Round(fps*2/3)),
		atMost("step", "recovery_s", 3),
		atLeast("step", "psnr", 0, plain...),
		beside("step", "age_p95", bench.Confer, bench.ConferUnscaled),
		beside("step", "age_p95", bench.ConferToChromium, best...),
		atMost("trace", "delay_p95", 0.33, best...),
		atMost("trace", "age_p50", 1, best...),
		atMost("trace", "age_p95", 1, best...),
		atLeast("trace", "psnr", 0, plain...),
		beside("rfc8867", "age_p95", bench.Confer, best...),
		atMost("two-way", "cpu", 0.5, plain...),
		atMost("two-way", "cpu", 0.35, tuned...),
		under("two-way", "memory", 65),
		atLeast("two-way", "fps", fps-0.5),
		atMost("clean, mouth to ear", "sound_p50", 0.6, best...),
		atLeast("clean, mouth to ear", "marks_heard", mostMarks),
		atMost("loss, mouth to ear", "sound_p50", 0.75, best...),
		atLeast("loss, mouth to ear", "marks_heard", mostMarks),
		atMost(bench.MusicThroughPulse, "sound_p50", 0.35, best...),
		atMost(bench.MusicUnderJACK, "sound_p50", 2, bench.JackTrip),
		beside(bench.MusicUnderJACK, "sound_p50", bench.Confer, bench.JackTripTuned),
		atMost(bench.MusicUnderJACK, "dropouts", 1, bench.JackTrip),
		beside(bench.MusicUnderJACK, "dropouts", bench.Confer, bench.JackTripTuned),
		atLeast(bench.MusicUnderJACK, "separation", 40),
		atMost(bench.MusicUnderJACK, "tone_error", 1),
		atLeast(bench.MusicUnderJACK, "fps", fps-0.5),
		under("two-way, long", "memory", 100),
		under("two-way, long", "memory_growth", 2),
		atLeast("two-way, long", "fps", fps-0.5),
		atLeast("thin", "psnr", 0, "chromium-vp9", "chromium-av1"),
		atMost("policer", "dropped_percent", 3),
		atLeast("upload", "tcp_percent", 40),
	}
	conversation := func(name string) []target {
		name += bench.Conversation
		return []target{atMost(name, "sound_added", 0.7, plain...), atLeast(name, "likeness", 0, plain...)}
	}
	all = append(all, conversation("clean")...)
	const mostFrozen = 1.5 // per cent
	for _, p := range []struct {
		name     string
		age, fps float64
		smoothed bool
	}{
		{"policer", 0.5, fps - 2, false}, {"shaper", 0.5, fps - 2, false}, {"loss", 0.8, fps - 2, true}, {"fades", 0.8, fps - 2, true},
		{"thin", 0.8, math.Round(fps * 2 / 3), false}, {"far", 0.9, fps - 2, false}, {"wifi", 0.9, fps - 2, true}, {"upload", 1, fps - 2, false},
	} {
		all = append(all,
			atMost(p.name, "age_p95", p.age, best...), atMost(p.name, "frozen_percent", mostFrozen),
			atLeast(p.name, "fps", p.fps), atLeast(p.name, "psnr", 0, plain...),
			of(bench.ChromiumToConfer, atMost(p.name, "age_p95", 1, plain...)))
		for _, system := range []string{bench.ConferToChromium, bench.ConferToFirefox} {
			all = append(all, of(system, atMost(p.name, "age_p95", 1, plain...)), of(system, atMost(p.name, "frozen_percent", mostFrozen)))
		}
		all = append(all, conversation(p.name)...)
		if p.smoothed {
			all = append(all, of(bench.ConferSmooth, atMost(p.name, "judder_p95", 1, plain...)), of(bench.ConferSmooth, atMost(p.name, "age_p50", 0.8, plain...)))
		}
	}
	return all
}

func of(system string, t target) target {
	t.system = system
	return t
}

const met, missed, notMeasured = "met", "missed", "not measured"

// judgement sets one of confer's figures beside its target.
type judgement struct {
	Case   string `json:"case"`
	System string `json:"system"`
	Figure string `json:"figure"`
	// Value is the system's median, and PeerValue that of Peer. Comparison is their ratio, or for
	// a quality their difference. Each is absent if it was not measured.
	Value      *float64 `json:"value,omitempty"`
	Peer       string   `json:"peer,omitempty"`
	PeerValue  *float64 `json:"peer_value,omitempty"`
	Comparison *float64 `json:"comparison,omitempty"`
	Target     string   `json:"target,omitempty"`
	// Outcome is met, missed or notMeasured, and empty without a target.
	Outcome string `json:"outcome,omitempty"`

	own, best *spread
	note      string
}

// judge gives a comparison the judgements of the systems and cases that have run.
func (s *sitting) judge() {
	s.Targets = nil
	for _, t := range s.targets() {
		if s.Kind != Peers || len(s.cell(t.name, t.system).runs) == 0 {
			continue
		}
		if j := s.judgement(t); j.Target != "" || j.Comparison != nil {
			s.Targets = append(s.Targets, j)
		}
	}
}

func (s *sitting) judgement(t target) judgement {
	own, f := s.cell(t.name, t.system), lookUp(t.figure)
	j := judgement{Case: t.name, System: t.system, Figure: t.figure, own: own.spread(t.figure)}
	if j.own != nil {
		j.Value = &j.own.median
	}
	if j.Peer, j.best = s.best(own, t.peers, f); j.best != nil {
		j.PeerValue = &j.best.median
	} else if j.Peer = strings.Join(t.peers, " or "); len(t.peers) == len(bench.Chromiums) {
		j.Peer = "Chromium at its best"
	}
	if j.Comparison = f.compare(j.own, j.best); j.Comparison != nil && own.outranks() {
		j.note = unequalTerms
	}
	if t.bound.relation == "" {
		return j
	}
	judged := j.Comparison
	if len(t.peers) == 0 {
		judged = j.Value
	}
	neverRecovered := judged == nil && t.figure == "recovery_s" && len(own.good()) > 0
	switch j.Target = t.bound.String(); {
	case neverRecovered, judged != nil && !t.bound.holds(*judged):
		j.Outcome = missed
	case judged != nil && own.failures() == 0: // the median of the runs that survived would flatter
		j.Outcome = met
	default:
		j.Outcome = notMeasured
	}
	return j
}

func (j judgement) String() string {
	f := lookUp(j.Figure)
	text := j.Case + ": " + f.label
	if j.System != bench.Confer {
		text = j.Case + ", " + j.System + ": " + f.label
	}
	switch {
	case j.Comparison != nil && f.quality():
		text += fmt.Sprintf(" is %s from that of %s", strings.TrimSpace(f.formatComparison(j.Comparison)+" "+f.unit), j.Peer)
	case j.Comparison != nil:
		text += fmt.Sprintf(" is %s times that of %s", f.formatComparison(j.Comparison), j.Peer)
	case j.Peer != "":
		text += " has no comparison with " + j.Peer
	case j.Value != nil:
		text += " is " + f.amount(*j.Value)
	case j.Outcome == missed:
		text += " did not happen"
	default:
		text += " is unknown"
	}
	return text + ", and the target is " + j.Target
}

func (s *sitting) targetTable() table {
	t := table{Title: "Targets", Head: []string{"case", "system", "figure", "value", "against", "value", "ratio", "target", "outcome", "note"}}
	for _, j := range s.Targets {
		f := lookUp(j.Figure)
		t.Rows = append(t.Rows, []string{
			j.Case, j.System, f.title(), f.formatSpread(j.own), j.Peer, f.formatSpread(j.best), f.formatComparison(j.Comparison), j.Target, j.Outcome, j.note,
		})
	}
	return t
}
