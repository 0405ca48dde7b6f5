package report

import (
	"fmt"
	"math"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
)

// target is a bound that the project has set on one of a system's figures. With peers it bounds the ratio to the best
// of theirs, or the difference if more is better. A target without a relation is only shown for comparison.
type target struct {
	system, name, figure string
	bound                bound
	peers                []string
}

// mostFrozen and leastMarks are in per cent.
const mostFrozen, leastMarks = 1.5, 90

// targets lists the targets for a clip of that frame rate. Delay, PSNR and CPU look better when less comes through,
// so their cases also bound the frame rate, the age or the marks heard.
func targets(fps float64) (all []target) {
	plain, tuned, best := bench.Chromium, bench.ChromiumTuned, bench.Chromiums
	addFor := func(system, name, figure, relation string, limit float64, peers ...string) {
		all = append(all, target{system, name, figure, bound{relation, limit}, peers})
	}
	add := func(name, figure, relation string, limit float64, peers ...string) {
		addFor(bench.Confer, name, figure, relation, limit, peers...)
	}
	add("clean", "delay_p50", "<=", 0.7, best...)
	add("clean", "delay_p50", "<=", 0.55, bench.ChromiumH264Tuned)
	add("clean", "psnr", ">=", 0, bench.ChromiumH264Tuned)
	add("clean", "delay_p95", "<=", 0.7, best...)
	add("clean", "delay_p50", "<=", 0.85, bench.GStreamer)
	add("clean", "delay_p50", "", 0, bench.GStreamerTuned)
	add("clean", "fps", ">=", fps-0.5)
	add("clean", "psnr", ">=", 0, tuned)
	add("clean", "outside_codec", "<", 25)
	add("clean", "first_picture", "<", 300)
	addFor(bench.ConferToChromium, "clean", "delay_p50", "", 0, best...)
	add("cpu", "age_p95", "<=", 0.25, tuned)
	add("cpu", "fps", ">=", fps-0.5)
	add("cpu", "psnr", ">=", 0, tuned)
	add("user", "age_p95", "<", 1, best...)
	add("step", "age_p95", "<=", 0.25, best...)
	add("step", "age_max", "<=", 0.35, best...)
	add("step", "fps", ">=", math.Round(fps*2/3))
	add("step", "recovery_s", "<=", 3)
	add("step", "psnr", ">=", 0, plain)
	add("step", "age_p95", "", 0, bench.ConferUnscaled)
	addFor(bench.ConferToChromium, "step", "age_p95", "", 0, best...)
	add("trace", "delay_p95", "<=", 0.33, best...)
	add("trace", "age_p50", "<=", 1, best...)
	add("trace", "age_p95", "<=", 1, best...)
	add("trace", "psnr", ">=", 0, plain)
	add("rfc8867", "age_p95", "", 0, best...)
	add("two-way", "cpu", "<=", 0.5, plain)
	add("two-way", "cpu", "<=", 0.35, tuned)
	add("two-way", "memory", "<", 65)
	add("two-way", "fps", ">=", fps-0.5)
	add("clean, mouth to ear", "sound_p50", "<=", 0.6, best...)
	add("clean, mouth to ear", "marks_heard", ">=", leastMarks)
	add("loss, mouth to ear", "sound_p50", "<=", 0.75, best...)
	add("loss, mouth to ear", "marks_heard", ">=", leastMarks)
	add(bench.MusicThroughPulse, "sound_p50", "<=", 0.35, best...)
	add(bench.MusicUnderJACK, "sound_p50", "<=", 2, bench.JackTrip)
	add(bench.MusicUnderJACK, "sound_p50", "", 0, bench.JackTripTuned)
	add(bench.MusicUnderJACK, "dropouts", "<=", 1, bench.JackTrip)
	add(bench.MusicUnderJACK, "dropouts", "", 0, bench.JackTripTuned)
	add(bench.MusicUnderJACK, "separation", ">=", 40)
	add(bench.MusicUnderJACK, "tone_error", "<=", 1)
	add(bench.MusicUnderJACK, "fps", ">=", fps-0.5)
	add("two-way, long", "memory", "<", 100)
	add("two-way, long", "memory_growth", "<", 2)
	add("two-way, long", "fps", ">=", fps-0.5)
	add("thin", "psnr", ">=", 0, "chromium-vp9", "chromium-av1")
	add("policer", "dropped_percent", "<=", 3)
	add("upload", "tcp_percent", ">=", 40)
	addConversation := func(name string) {
		add(name+bench.Conversation, "sound_added", "<=", 0.7, plain)
		add(name+bench.Conversation, "likeness", ">=", 0, plain)
	}
	addConversation("clean")
	for _, path := range []struct {
		name     string
		age, fps float64
		smoothed bool
	}{
		{"policer", 0.5, fps - 2, false}, {"shaper", 0.5, fps - 2, false}, {"loss", 0.8, fps - 2, true}, {"fades", 0.8, fps - 2, true},
		{"thin", 0.8, math.Round(fps * 2 / 3), false}, {"far", 0.9, fps - 2, false}, {"wifi", 0.9, fps - 2, true}, {"upload", 1, fps - 2, false},
	} {
		add(path.name, "age_p95", "<=", path.age, best...)
		add(path.name, "frozen_percent", "<=", mostFrozen)
		add(path.name, "fps", ">=", path.fps)
		add(path.name, "psnr", ">=", 0, plain)
		addFor(bench.ChromiumToConfer, path.name, "age_p95", "<=", 1, plain)
		for _, system := range []string{bench.ConferToChromium, bench.ConferToFirefox} {
			addFor(system, path.name, "age_p95", "<=", 1, plain)
			addFor(system, path.name, "frozen_percent", "<=", mostFrozen)
		}
		addConversation(path.name)
		if path.smoothed {
			addFor(bench.ConferSmooth, path.name, "judder_p95", "<=", 1, plain)
			addFor(bench.ConferSmooth, path.name, "age_p50", "<=", 0.8, plain)
		}
	}
	return all
}

const met, missed, notMeasured = "met", "missed", "not measured"

// judgement sets one of confer's figures beside its target.
type judgement struct {
	Case   string `json:"case"`
	System string `json:"system"`
	Figure string `json:"figure"`
	// Value is the system's median, and PeerValue that of Peer. Comparison is their ratio, or their difference if more is
	// better. Each is absent if it was not measured.
	Value      *float64 `json:"value,omitempty"`
	Peer       string   `json:"peer,omitempty"`
	PeerValue  *float64 `json:"peer_value,omitempty"`
	Comparison *float64 `json:"comparison,omitempty"`
	Target     string   `json:"target,omitempty"`
	// Outcome is met, missed or notMeasured, and empty without a target.
	Outcome string `json:"outcome,omitempty"`

	compared comparison
}

// judge fills in Targets, for the systems and cases of a comparison that have run.
func (r *results) judge() {
	r.Targets = nil
	for _, t := range targets(float64(r.FPS)) {
		if r.Kind != Peers || len(r.cell(t.name, t.system).runs) == 0 {
			continue
		}
		if j := r.judgement(t); j.Target != "" || j.Comparison != nil {
			r.Targets = append(r.Targets, j)
		}
	}
}

func (r *results) judgement(t target) judgement {
	c := r.compare(r.cell(t.name, t.system), t.figure, t.peers)
	j := judgement{Case: t.name, System: t.system, Figure: t.figure, Peer: c.peer, Comparison: c.ratio(), compared: c}
	if c.own != nil {
		j.Value = &c.own.median
	}
	if c.best != nil {
		j.PeerValue = &c.best.median
	} else if j.Peer = strings.Join(t.peers, " or "); len(t.peers) == len(bench.Chromiums) {
		j.Peer = "Chromium at its best"
	}
	if t.bound.relation == "" {
		return j
	}
	judged := j.Comparison
	if len(t.peers) == 0 {
		judged = j.Value
	}
	neverRecovered := judged == nil && t.figure == "recovery_s" && len(c.good()) > 0
	switch j.Target = t.bound.String(); {
	case neverRecovered, judged != nil && !t.bound.holds(*judged):
		j.Outcome = missed
	case judged != nil && len(c.good()) == len(c.runs): // the median of only the surviving runs would look too good
		j.Outcome = met
	default:
		j.Outcome = notMeasured
	}
	return j
}

func (j judgement) String() string {
	f := j.compared.figure
	text := j.Case + ": " + f.Label
	if j.System != bench.Confer {
		text = j.Case + ", " + j.System + ": " + f.Label
	}
	switch {
	case j.Comparison != nil && f.HigherIsBetter:
		text += fmt.Sprintf(" is %s from that of %s", strings.TrimSpace(j.compared.formatRatio()+" "+f.Unit), j.Peer)
	case j.Comparison != nil:
		text += fmt.Sprintf(" is %s times that of %s", j.compared.formatRatio(), j.Peer)
	case j.Peer != "":
		text += " has no comparison with " + j.Peer
	case j.Value != nil:
		text += " is " + f.Amount(*j.Value)
	case j.Outcome == missed:
		text += " did not happen"
	default:
		text += " is unknown"
	}
	return text + ", and the target is " + j.Target
}
