package bench

import (
	"slices"
	"testing"
	"time"
)

func TestPlans(t *testing.T) {
	narrow, err := PlanPeers(Choice{Sections: []string{"video"}, Scenarios: []string{"loss"}, Systems: []string{GStreamer}, Duration: 4 * second})
	if err != nil || len(narrow) != 1 || narrow[0].Scenario.warmUp != 2*second || narrow[0].Scenario.setUpLinks()[0].Loss != 0 {
		t.Errorf("narrowed to %+v, %v", narrow, err)
	}
	if silent, _ := PlanPeers(Choice{Sections: []string{"two-way"}, Silent: true}); silent[0].withAudio {
		t.Error("a silent comparison has sound")
	}
	runs, _ := PlanScheduling(Choice{})
	kinds := map[[4]any]bool{}
	for _, s := range runs {
		kinds[[4]any{s.Scenario.cores, s.Scenario.busy, s.noRealtime, s.arrivalOrder}] = true
	}
	if len(kinds) != 16 {
		t.Errorf("%d different scheduling runs", len(kinds))
	}
	for _, bad := range []Choice{
		{Scenarios: []string{"storm"}}, {Scenarios: []string{"trace"}}, {Systems: []string{"telegraph"}},
		{Sections: []string{"sound"}, Systems: []string{GStreamer}}, {Duration: second}, {Receivers: []int{0}}, {Runs: -1},
	} {
		if _, err := PlanPeers(bad); err == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}

func TestTheDefaultComparison(t *testing.T) {
	plan, err := PlanPeers(Choice{Trace: []time.Duration{ms}, Runs: 3, Seed: 7})
	if err != nil || Estimate(plan) > 45*time.Minute {
		t.Fatalf("it takes %v: %v", Estimate(plan), err)
	}
	seeds, firsts := map[[2]string][]uint64{}, map[string]bool{}
	for i, s := range plan {
		key := [2]string{s.Case, s.System}
		seeds[key] = append(seeds[key], s.Scenario.link.Seed)
		if round := i / (len(plan) / 3); s.Scenario.link.Seed != uint64(7+round) {
			t.Fatalf("%v is out of its round", key)
		}
		if s.Case == "step" && plan[i-1].Case != "step" {
			firsts[s.System] = true
		}
	}
	expect := func(name string, systems ...string) {
		for _, system := range systems {
			if got := seeds[[2]string{name, system}]; !slices.Equal(got, []uint64{7, 8, 9}) {
				t.Errorf("%s runs in %s with the seeds %v", system, name, got)
			}
		}
	}
	for _, name := range append(Scenarios(), "two-way", "clean, mouth to ear") {
		if name != "rfc8867" && name != "shared" {
			expect(name, Confer, Chromium, ChromiumTuned)
		}
	}
	if expect("clean", Chromiums...); len(firsts) != 3 {
		t.Errorf("only %v go first", firsts)
	}
}

func TestShortFormsKeepTheirEvents(t *testing.T) {
	for _, whole := range scenarios {
		s := whole.shorten()
		if s.Length > whole.Length || s.Length-s.warmUp < 5*second || (s.uploadFrom > 0) != (whole.uploadFrom > 0) || s.uploadFrom > s.warmUp {
			t.Errorf("%s is cut to %+v", s.name, s)
		}
		for _, step := range s.link.Steps[min(1, len(s.link.Steps)):] {
			if step.From <= s.warmUp || step.From+4*second > s.Length {
				t.Errorf("%s does not score its step at %v", s.name, step.From)
			}
		}
	}
	if scenario("step").link.Steps[1].From != 14*second {
		t.Error("shortening changed the whole scenario")
	}
}

func TestTheSectionUnprivilegedIsTheScenarioUser(t *testing.T) {
	for _, names := range [][]string{nil, {"cpu"}, {"user"}} {
		plan, err := PlanPeers(Choice{Sections: []string{"unprivileged"}, Scenarios: names, Systems: []string{Confer}})
		if err != nil || len(plan) != 1 || !plan[0].Scenario.unprivileged || !plan[0].Scenario.busy {
			t.Errorf("with %v: %+v, %v", names, plan, err)
		}
	}
}
