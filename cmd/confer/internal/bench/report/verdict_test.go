package report

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// add adds one run for each value, with rising seeds.
func (s *results) add(name, system, figure string, values ...float64) *results {
	for seed, value := range values {
		s.Runs = append(s.Runs, bench.Result{Case: name, System: system, Seed: uint64(seed), Figures: meter.Figures{figure: value, "stalls": 0}})
	}
	return s
}

func threeSystems(name, figure string, own, plain, tuned float64) *results {
	s := &results{Kind: Peers, FPS: 30}
	return s.add(name, bench.Confer, figure, own).add(name, bench.Chromium, figure, plain).add(name, bench.ChromiumTuned, figure, tuned)
}

func (s *results) said(t *testing.T, want ...string) string {
	t.Helper()
	s.judge()
	var text bytes.Buffer
	for _, f := range s.verdict() {
		fmt.Fprintln(&text, strings.Join(append([]string{f.Lead}, f.Items...), "\n- "))
	}
	for _, words := range want {
		if !strings.Contains(text.String(), words) {
			t.Errorf("the verdict lacks %q:\n%s", words, &text)
		}
	}
	return text.String()
}

func TestMedianAndRange(t *testing.T) {
	s := new(results).add("loss", bench.Confer, "age_p95", 90, 400, 80, 1)
	s.Runs[3].Error = "it froze"
	f := meter.Lookup("age_p95")
	if got := s.cell("loss", bench.Confer).spread(f.Name).format(f); got != "90.0 (80.0–400)" {
		t.Errorf("got %s", got)
	}
	s.Runs = s.Runs[:2]
	if got := s.cell("loss", bench.Confer).spread(f.Name).median; got != 245 {
		t.Errorf("the median of two is %v", got)
	}
}

func TestARunThatNeverRecoversIsTheSlowest(t *testing.T) {
	s := new(results).add("step", bench.Confer, "fps", 30).add("step", bench.Confer, "recovery_s", 2, 4)
	if got := s.cell("step", bench.Confer).spread("recovery_s").format(meter.Lookup("recovery_s")); got != "4 (2–never)" {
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
		if row := s.standingTable().Rows[0]; !slices.Contains(row, unequalPriority) || !slices.Contains(row, absent) {
			t.Errorf("a ratio on unequal terms: %v", row)
		}
	}
	s := threeSystems("user", "age_p95", 23, 60, 47)
	s.Runs[0].Busy, s.Runs[0].Backing = true, "short slices"
	if s.said(t, "ahead on 1"); slices.Contains(s.standingTable().Rows[0], unequalPriority) {
		t.Error("the comparison on equal terms is marked as unequal")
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
	first := (&results{Kind: Peers, FPS: 30}).add("loss", bench.Confer, "age_p95", 1, 2)
	second := (&results{Kind: Peers, FPS: 30}).add("loss", bench.Confer, "age_p95", 5, 9)
	second.Runs[1].Seed = 2
	var text bytes.Buffer
	if err := Show([]string{saved(t, first), saved(t, second)}, nil, Options{Text: &text, JSON: io.Discard}); err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(text.String(), "5.0 (2.0–9.0)") {
		t.Errorf("got\n%s", &text)
	}
}

func TestPlainResultOpensWithAVerdictAndExplainsItsTerms(t *testing.T) {
	s := &results{Kind: Calls, FPS: 30}
	for i, c := range []struct {
		name       string
		age, audio float64
	}{{"clean", 20, 50}, {"far", 140, 200}, {"step", 900, 50}} {
		s.add(c.name, bench.Confer, "age_p95", c.age)
		maps.Copy(s.Runs[i].Figures, meter.Figures{"age_p50": 10, "sound_p95": c.audio, "fps": 30, "frozen_percent": 0, "psnr": 40})
	}
	brief, full := s.text(false), s.text(true)
	if !regexp.MustCompile(`(?s)^Verdict\nToo slow[^\n]*\n- step.*\nUsable[^\n]*\n- far.*\nQuick enough[^\n]*\n- clean.*- age: .*- p50, p95: .*--tables`).MatchString(brief) {
		t.Errorf("got\n%s", brief)
	}
	if strings.Contains(brief, "PSNR") || !strings.Contains(full, "PSNR (dB)") || !strings.Contains(full, "- PSNR: ") {
		t.Errorf("only the full tables should have and explain PSNR:\n%s\n%s", brief, full)
	}
}
