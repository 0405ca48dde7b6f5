package report

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

func madeUp() *results {
	timeline := []meter.Figures{{"delay_p50": 30, "fps": 30, "kbps": 2000, "capacity": 2500, "buffer": 9, "overflows": 1}, {"fps": 0}}
	return &results{Kind: Peers, FPS: 30, Clip: "<b>a|b\x1b[2J", Runs: []bench.Result{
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

func saved(t *testing.T, s *results) string {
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
	var merged results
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
	other, empty := madeUp(), &results{Kind: Peers}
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

func TestRunsOfUnlikeLengthAreNotCompared(t *testing.T) {
	s := madeUp()
	s.Runs[1].Seconds = 4
	if s.judge(); s.Targets[0].Figure != "age_p95" || s.Targets[0].Outcome != "not measured" {
		t.Errorf("got %+v", s.Targets[0])
	}
}

func TestEveryTargetCanBeMetAndMissed(t *testing.T) {
	for _, target := range targets(30) {
		if target.bound.relation == "" {
			continue
		}
		if meter.Lookup(target.figure).Name == "" {
			t.Errorf("there is no figure %s", target.figure)
		}
		outcomes := map[string]bool{}
		for _, value := range []float64{0, 1e4} {
			s := &results{Runs: []bench.Result{{Case: target.name, System: target.system, Figures: meter.Figures{target.figure: value}}}}
			for _, peer := range target.peers {
				s.Runs = append(s.Runs, bench.Result{Case: target.name, System: peer, Figures: meter.Figures{target.figure: 40}})
			}
			outcomes[s.judgement(target).Outcome] = true
			s.Runs[0].Error = "it froze"
			if got := s.judgement(target).Outcome; got != "not measured" {
				t.Errorf("%v is %s by a failed run", target, got)
			}
		}
		if !outcomes["met"] || !outcomes["missed"] {
			t.Errorf("%v is only ever %v", target, outcomes)
		}
	}
}

// A target whose case is misspelt would never be judged.
func TestEveryTargetHasItsRuns(t *testing.T) {
	plan, err := bench.PlanPeers(bench.Choice{Sections: bench.Sections, Scenarios: bench.Scenarios(), Trace: []time.Duration{time.Second}, Full: true})
	if err != nil {
		t.Fatal(err)
	}
	for _, target := range targets(30) {
		for _, system := range append([]string{target.system}, target.peers[:min(2, len(target.peers))]...) { // Chromium with VP8 runs in every case
			if !slices.ContainsFunc(plan, func(s bench.Setup) bool { return s.Case == target.name && s.System == system }) {
				t.Errorf("%s does not run in %s", system, target.name)
			}
		}
	}
}

func TestSendingLittleMissesATarget(t *testing.T) {
	for _, name := range []string{"clean", "two-way", "two-way, long", "clean, mouth to ear", "loss, mouth to ear"} {
		s := &results{Kind: Peers, FPS: 30, Runs: []bench.Result{{Case: name, System: bench.Confer, Figures: meter.Figures{"fps": 5, "marks_heard": 20}}}}
		if s.judge(); !slices.ContainsFunc(s.Targets, func(v judgement) bool { return v.Outcome == "missed" }) {
			t.Errorf("nothing is missed in %s", name)
		}
	}
}

const leastSaved = `{"kind":"peers","fps":30,"runs":[{"case":"clean","system":"confer","figures":{"delay_p50":null,"fps":30},
"stages":[{"name":"input","mean":1}],"ends":[{"name":"sender"}],"timeline":[{"capacity":600,"fps":30},null]}]}`

func TestSavedForms(t *testing.T) {
	s, err := parseSaved([]byte(leastSaved))
	if err != nil || len(s.Runs[0].Figures) != 1 {
		t.Errorf("null is not absent in %v, %v", s.Runs, err)
	}
	for text, want := range map[string]string{
		"":                           "line 1",
		leastSaved[:150]:             "line 2: unexpected end",
		"{\"kind\":\"\xe9\"}":        "not UTF-8",
		"[]":                         "unexpected array",
		`{"fps":"30"}`:               "unexpected string in fps",
		`{"kind":"storm"}`:           `no kind "storm"`,
		`{"kind":"rbe","runs":[{}]}`: "fps",
	} {
		if _, err := parseSaved([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}

func FuzzSaved(f *testing.F) {
	for kind := range runFigures {
		f.Add([]byte(strings.Replace(leastSaved, "peers", string(kind), 1)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var s results
		if s.merge(data) != nil {
			return
		}
		s.judge()
		for name, write := range formats {
			var out bytes.Buffer
			// JSON refuses a ratio that has overflowed.
			if err := write(&s, &out); err != nil && name != ".json" || name == ".md" && bytes.ContainsRune(out.Bytes(), '\x1b') {
				t.Errorf("%s: %v in %q", name, err, &out)
			}
		}
	})
}
