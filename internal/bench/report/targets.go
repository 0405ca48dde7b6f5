package report

import (
	"fmt"
	"math"
	"strings"

	"github.com/confer-rtc/confer/internal/bench"
)

// target is a bound on one of confer's figures. With peers it bounds the ratio to the lowest of
// theirs, or for PSNR the difference. One without a bound is shown for comparison.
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
		better       = []string{bench.Chromium, bench.ChromiumTuned}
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
	return []target{
		atMost("clean", "delay_p50", 0.7, tuned...),
		atMost("clean", "delay_p95", 0.7, tuned...),
		atMost("clean", "delay_p50", 0.85, bench.GStreamer),
		beside("clean", "delay_p50", bench.Confer, bench.GStreamerTuned),
		atLeast("clean", "fps", fps-0.5),
		atLeast("clean", "psnr", 0, tuned...),
		under("clean", "outside_codec", 25),
		under("clean", "first_picture", 300),
		beside("clean", "delay_p50", bench.ConferToChromium, better...),
		atMost("cpu", "age_p95", 0.25, tuned...),
		atLeast("cpu", "fps", fps-0.5),
		atLeast("cpu", "psnr", 0, tuned...),
		under("cpu, unprivileged", "age_p95", 1, tuned...),
		atMost("step", "age_p95", 0.25, better...),
		atMost("step", "age_max", 0.35, better...),
		atLeast("step", "fps", math.Round(fps*2/3)),
		atMost("step", "recovery_s", 3),
		atLeast("step", "psnr", 0, plain...),
		beside("step", "age_p95", bench.Confer, bench.ConferUnscaled),
		beside("step", "age_p95", bench.ConferToChromium, better...),
		atMost("loss", "age_p95", 0.75, better...),
		atLeast("loss", "fps", fps-1),
		atLeast("loss", "psnr", 0.5, plain...),
		beside("loss", "age_p95", bench.ConferToChromium, better...),
		atMost("trace", "delay_p95", 0.33, better...),
		atMost("trace", "age_p50", 1, better...),
		atMost("trace", "age_p95", 1, better...),
		atLeast("trace", "psnr", 0, plain...),
		beside("rfc8867", "age_p95", bench.Confer, better...),
		atMost("two-way", "cpu", 0.5, plain...),
		atMost("two-way", "cpu", 0.5, tuned...),
		under("two-way", "memory", 100),
		atLeast("two-way", "fps", fps-0.5),
		atMost("clean, mouth to ear", "sound_p50", 0.6, plain...),
		beside("clean, mouth to ear", "sound_p50", bench.Confer, tuned...),
		atLeast("clean, mouth to ear", "marks_heard", mostMarks),
		atMost("loss, mouth to ear", "sound_p50", 0.75, better...),
		atLeast("loss, mouth to ear", "marks_heard", mostMarks),
		under("two-way, long", "memory", 100),
		under("two-way, long", "memory_growth", 2),
		atLeast("two-way, long", "fps", fps-0.5),
	}
}

// verdict sets one of confer's figures beside its target.
type verdict struct {
	Case   string `json:"case"`
	System string `json:"system"`
	Figure string `json:"figure"`
	// Value is the system's, and PeerValue that of Peer. Comparison is their ratio, or for PSNR
	// their difference. Each is absent if it was not measured.
	Value      *float64 `json:"value,omitempty"`
	Peer       string   `json:"peer,omitempty"`
	PeerValue  *float64 `json:"peer_value,omitempty"`
	Comparison *float64 `json:"comparison,omitempty"`
	Target     string   `json:"target,omitempty"`
	// Outcome is "met", "missed" or "not measured", and empty without a target.
	Outcome string `json:"outcome,omitempty"`
}

// judge gives a comparison the verdicts of the systems and cases that have run.
func (s *sitting) judge() {
	s.Targets = nil
	for _, t := range s.targets() {
		if s.Kind != Peers || s.find(t.name, t.system) == nil {
			continue
		}
		if v := s.verdict(t); v.Target != "" || v.Comparison != nil {
			s.Targets = append(s.Targets, v)
		}
	}
}

// value is a system's figure, if its run was good and as long as the run that is judged.
func (s *sitting) value(t target, system string) *float64 {
	if run := s.find(t.name, system); run != nil && run.Error == "" && run.Seconds == s.find(t.name, t.system).Seconds {
		if value, ok := run.Figures[t.figure]; ok {
			return &value
		}
	}
	return nil
}

func (s *sitting) verdict(t target) verdict {
	v := verdict{Case: t.name, System: t.system, Figure: t.figure, Value: s.value(t, t.system)}
	for _, peer := range t.peers {
		value := s.value(t, peer)
		if value == nil { // the better of two is not known from one
			v.Peer, v.PeerValue = strings.Join(t.peers, " or "), nil
			break
		}
		if v.PeerValue == nil || *value < *v.PeerValue {
			v.Peer, v.PeerValue = peer, value
		}
	}
	switch {
	case v.Value == nil || v.PeerValue == nil:
	case t.figure == "psnr":
		v.Comparison = new(*v.Value - *v.PeerValue)
	case *v.PeerValue > 0:
		v.Comparison = new(*v.Value / *v.PeerValue)
	}
	if t.bound.relation == "" {
		return v
	}
	judged := v.Comparison
	if len(t.peers) == 0 {
		judged = v.Value
	}
	switch v.Target = t.bound.String(); {
	case judged != nil && t.bound.holds(*judged):
		v.Outcome = "met"
	case judged != nil, t.figure == "recovery_s" && s.find(t.name, t.system).Error == "": // it never recovered
		v.Outcome = "missed"
	default:
		v.Outcome = "not measured"
	}
	return v
}

func (s *sitting) targetTable() table {
	t := table{Title: "Targets", Head: []string{"case", "system", "figure", "value", "against", "value", "ratio", "target", "outcome"}}
	for _, v := range s.Targets {
		f := lookUp(v.Figure)
		cell := func(value *float64, format func(float64) string) string {
			if value == nil {
				return absent
			}
			return format(*value)
		}
		ratio := "%.2f"
		if v.Figure == "psnr" {
			ratio = "%+.2f"
		}
		t.Rows = append(t.Rows, []string{
			v.Case, v.System, f.label + " (" + f.unit + ")", cell(v.Value, f.format), v.Peer, cell(v.PeerValue, f.format),
			cell(v.Comparison, func(value float64) string { return fmt.Sprintf(ratio, value) }), v.Target, v.Outcome,
		})
	}
	return t
}
