package bench

import (
	"testing"
	"time"
)

func TestPlans(t *testing.T) {
	usual, err := PlanPeers(Choice{Trace: []time.Duration{ms}})
	var length time.Duration
	for _, s := range usual {
		length += s.Scenario.Length + 3*second
	}
	if err != nil || length > 15*time.Minute {
		t.Errorf("the usual comparison takes %v: %v", length, err)
	}
	narrow, err := PlanPeers(Choice{Sections: []string{"video"}, Scenarios: []string{"loss"}, Systems: []string{GStreamer}, Duration: 4 * second})
	if err != nil || len(narrow) != 1 || narrow[0].Scenario.warmUp != 2*second || narrow[0].Scenario.opening().Loss != 0 {
		t.Errorf("narrowed to %+v, %v", narrow, err)
	}
	if silent, _ := PlanPeers(Choice{Sections: []string{"two-way"}, Silent: true}); silent[0].withSound {
		t.Error("a silent comparison has sound")
	}
	runs, _ := PlanScheduling(Choice{})
	kinds := map[[4]any]bool{}
	for _, s := range runs {
		kinds[[4]any{s.cores, s.Scenario.busy, s.noRealtime, s.arrivalOrder}] = true
	}
	if len(kinds) != 16 {
		t.Errorf("%d different scheduling runs", len(kinds))
	}
	for _, bad := range []Choice{
		{Scenarios: []string{"storm"}}, {Scenarios: []string{"trace"}}, {Systems: []string{"telegraph"}},
		{Sections: []string{"sound"}, Systems: []string{GStreamer}}, {Duration: second}, {Receivers: []int{0}},
	} {
		if _, err := PlanPeers(bad); err == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}
