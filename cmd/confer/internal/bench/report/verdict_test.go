package report

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// add gives a sitting one run for each value, with rising seeds.
func (s *sitting) add(name, system, figure string, values ...float64) *sitting {
	for seed, value := range values {
		s.Runs = append(s.Runs, bench.Result{Case: name, System: system, Seed: uint64(seed), Figures: meter.Figures{figure: value, "stalls": 0}})
	}
	return s
}

func threeSystems(name, figure string, own, plain, tuned float64) *sitting {
	s := &sitting{Kind: Peers, FPS: 30}
	return s.add(name, bench.Confer, figure, own).add(name, bench.Chromium, figure, plain).add(name, bench.ChromiumTuned, figure, tuned)
}

func (s *sitting) said(t *testing.T, want ...string) string {
	t.Helper()
	s.judge()
	var text bytes.Buffer
	s.writeVerdict(&text, printable, "")
	for _, words := range want {
		if !strings.Contains(text.String(), words) {
			t.Errorf("the verdict lacks %q:\n%s", words, &text)
		}
	}
	return text.String()
}

func TestMedianAndRange(t *testing.T) {
	s := new(sitting).add("loss", bench.Confer, "age_p95", 90, 400, 80, 1)
	s.Runs[3].Error = "it froze"
	f := lookUp("age_p95")
	if got := f.formatSpread(s.cell("loss", bench.Confer).spread(f.name)); got != "90.0 (80.0–400)" {
		t.Errorf("got %s", got)
	}
	s.Runs = s.Runs[:2]
	if got := s.cell("loss", bench.Confer).spread(f.name).median; got != 245 {
		t.Errorf("the median of two is %v", got)
	}
}

func TestARunThatNeverRecoversIsTheSlowest(t *testing.T) {
	s := new(sitting).add("step", bench.Confer, "fps", 30).add("step", bench.Confer, "recovery_s", 2, 4)
	if got := lookUp("recovery_s").formatSpread(s.cell("step", bench.Confer).spread("recovery_s")); got != "4 (2–never)" {
		t.Errorf("got %s", got)
	}
}

func TestChromiumAtItsBestIsTheBestOfAllSetUps(t *testing.T) {
	s := threeSystems("clean", "delay_p50", 10, 20, 18)
	if strings.Contains(s.said(t), "Missed") {
		t.Error("the target is missed against VP8 alone")
	}
	s.add("clean", bench.ChromiumH264Tuned, "delay_p50", 13).said(t, "clean: delay p50 is 0.77 times that of chromium-h264-tuned")
	threeSystems("thin", "psnr", 31, 30, 30).add("thin", "chromium-vp9", "psnr", 32.6).said(t, "behind in:\n- thin: PSNR 31.0 against 32.6 dB")
}

func TestEveryMissedTargetIsListed(t *testing.T) {
	threeSystems("two-way", "cpu", 82, 89, 137).said(t, "Missed targets, 2 of", "0.92 times that of chromium,", "0.60 times that of chromium-tuned")
}

func TestAFailedRunKeepsATargetFromBeingMet(t *testing.T) {
	s := threeSystems("loss", "age_p95", 10, 100, 100)
	s.Runs = append(s.Runs, bench.Result{Case: "loss", System: bench.Confer, Seed: 2, Error: "it froze"})
	s.Planned = 9
	if s.said(t, "loss, confer, seed 2: it froze", "4 of its 9 runs"); s.Targets[0].Outcome != notMeasured {
		t.Errorf("got %+v", s.Targets[0])
	}
}

func TestARealTimeClassAgainstNoneWinsNothing(t *testing.T) {
	for own, want := range map[float64]string{11: "ahead on 0 figures, level on 0 and behind on 0", 99: "behind on 1"} {
		s := threeSystems("cpu", "age_p95", own, 32, 75)
		s.Runs[0].Busy, s.Runs[0].Backing = true, "SCHED_RR"
		s.said(t, want)
		if row := s.standingTable().Rows[0]; !slices.Contains(row, unequalTerms) || !slices.Contains(row, absent) || len(s.headlineTable().Rows) > 0 {
			t.Errorf("a ratio on unequal terms: %v", row)
		}
	}
	s := threeSystems("user", "age_p95", 23, 60, 47)
	s.Runs[0].Busy, s.Runs[0].Backing = true, "short slices"
	if s.said(t, "ahead on 1"); len(s.headlineTable().Rows) != 1 {
		t.Error("the comparison on equal terms is no headline")
	}
}

func TestThePageOpensWithItsVerdictAndExplainsItsTerms(t *testing.T) {
	s := threeSystems("policer", "age_p95", 346, 181, 192)
	s.Runs[0].Figures["stalls"] = 2
	s.judge()
	var page bytes.Buffer
	if err := s.writeHTML(&page); err != nil {
		t.Fatal(err)
	}
	opening, rest, _ := strings.Cut(page.String(), "<table>")
	if !strings.Contains(opening, "policer: age p95 346 against 181 ms") || !strings.Contains(opening, "Stalls of the machine: 2") {
		t.Errorf("it opens with %s", opening)
	}
	for _, word := range []string{"age", "judder", "frozen", "policer", bench.ChromiumTuned} {
		if !strings.Contains(rest, "<dt>"+word+"</dt>") {
			t.Errorf("%s is not explained", word)
		}
	}
}

func TestShowAddsRoundsAndReplacesRepeats(t *testing.T) {
	first := (&sitting{Kind: Peers, FPS: 30}).add("loss", bench.Confer, "age_p95", 1, 2)
	second := (&sitting{Kind: Peers, FPS: 30}).add("loss", bench.Confer, "age_p95", 5, 9)
	second.Runs[1].Seed = 2
	var text bytes.Buffer
	if err := Show([]string{saved(t, first), saved(t, second)}, nil, Options{Text: &text, JSON: io.Discard}); err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(text.String(), "5.0 (2.0–9.0)") {
		t.Errorf("got\n%s", &text)
	}
}
