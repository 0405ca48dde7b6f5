package report

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/bench"
	"github.com/confer-rtc/confer/internal/bench/meter"
)

func madeUp() *sitting {
	timeline := []meter.Figures{{"delay_p50": 30, "fps": 30, "kbps": 2000, "capacity": 2500, "buffer": 9, "overflows": 1}, {"fps": 0}}
	return &sitting{Kind: Peers, FPS: 30, Clip: "<b>a|b\x1b[2J", Runs: []bench.Result{
		{Case: "step", System: bench.Confer, Timeline: timeline, Figures: meter.Figures{"age_p95": 200, "age_max": 800, "fps": 20, "psnr": 39}},
		{Case: "step", System: bench.Chromium, Figures: meter.Figures{"age_p95": 1000, "age_max": 4000, "psnr": 39.5}},
		{Case: "step", System: bench.ChromiumTuned, Figures: meter.Figures{"age_p95": 2000, "age_max": 2000}},
		{Case: "loss", System: bench.Confer, Figures: meter.Figures{"age_p95": 50, "fps": 30}},
		{Case: "loss", System: bench.Chromium, Figures: meter.Figures{"age_p95": 500}},
	}}
}

func TestVerdicts(t *testing.T) {
	s := madeUp()
	s.judge()
	got := map[string]string{}
	for _, v := range s.Targets {
		got[v.Case+" "+v.Figure] = v.Outcome
	}
	for name, want := range map[string]string{
		"step age_p95": "met", "step fps": "met", "step psnr": "missed", "step recovery_s": "missed",
		"step age_max":    "missed",       // against the better Chromium, though met against the other
		"loss age_p95":    "not measured", // the tuned one has not run
		"clean delay_p50": "",
	} {
		if got[name] != want {
			t.Errorf("%s is %q, want %q", name, got[name], want)
		}
	}
}

func TestRequirements(t *testing.T) {
	for text, met := range map[string]bool{
		"age_p95<=200": true, "age_p95 < 200": false, "fps>=20": true, "fps>20.5": false, "psnr>0": false,
	} {
		r, err := ParseRequirement(text)
		if err != nil {
			t.Fatal(err)
		}
		if err := madeUp().require([]Requirement{r}); (err == nil) != met {
			t.Errorf("%s: %v", text, err)
		}
	}
	for _, text := range []string{"", "fps", "fps=3", "speed<3", "delay_p95<30ms"} {
		if _, err := ParseRequirement(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func FuzzRequirement(f *testing.F) {
	f.Add("delay_p95<=30")
	f.Add(" lip_sync > -45.5 ")
	f.Fuzz(func(t *testing.T, text string) {
		if r, err := ParseRequirement(text); err == nil && r.bound.holds(r.bound.limit) != strings.Contains(text, "=") {
			t.Errorf("%q at its own limit", text)
		}
	})
}

func saved(t *testing.T, s *sitting) string {
	t.Helper()
	name := filepath.Join(t.TempDir(), "saved.json")
	if err := s.save([]string{name}); err != nil {
		t.Fatal(err)
	}
	return name
}

func TestShowMergesAndWritesEveryForm(t *testing.T) {
	again := madeUp()
	again.Runs = []bench.Result{{Case: "step", System: bench.ChromiumTuned, Error: "no <i>picture"}}
	dir := t.TempDir()
	var text, object bytes.Buffer
	o := Options{Text: &text, JSON: &object, Files: []string{dir + "/a.HTML", dir + "/a.md", dir + "/a.svg"}}
	err := Show([]string{saved(t, madeUp()), saved(t, again)}, []string{"step"}, o)
	if err == nil || !strings.Contains(err.Error(), "no <i>picture") {
		t.Errorf("a failed run gave %v", err)
	}
	var merged sitting
	if err := json.Unmarshal(object.Bytes(), &merged); err != nil || len(merged.Runs) != 3 {
		t.Errorf("%d runs, %v", len(merged.Runs), err)
	}
	if strings.Contains(text.String(), "\x1b") || !strings.Contains(text.String(), "-0.50") {
		t.Errorf("text:\n%s", &text)
	}
	for i, want := range []string{"no &lt;i&gt;picture", `\<b\>a\|b`, "capacity"} {
		content, _ := os.ReadFile(o.Files[i])
		if !bytes.Contains(content, []byte(want)) || bytes.Contains(content, []byte("<b>")) {
			t.Errorf("%s lacks %q or has raw markup:\n%s", o.Files[i], want, content)
		}
		if i == 2 && xml.Unmarshal(content, new(struct{})) != nil {
			t.Error("the SVG is not well formed")
		}
	}
}

func TestShowRefuses(t *testing.T) {
	other, empty := madeUp(), &sitting{Kind: Peers}
	other.Machine = "another"
	for want, files := range map[string][]string{
		"another command, clip or machine": {saved(t, madeUp()), saved(t, other)},
		"not a result":                     {saved(t, empty)},
		`no case "storm"`:                  {saved(t, madeUp())},
	} {
		if err := Show(files, []string{"storm"}, Options{Text: io.Discard}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
