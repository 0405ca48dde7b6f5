package bench

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

// The systems that can be measured.
const (
	Confer           = "confer"
	ConferUnscaled   = "confer-unscaled"
	ConferToChromium = "confer-to-chromium"
	Chromium         = "chromium"
	ChromiumTuned    = "chromium-tuned"
	GStreamer        = "gstreamer"
	GStreamerTuned   = "gstreamer-tuned"
)

// Systems and Sections are what a comparison can be narrowed to.
var (
	Systems  = []string{Confer, ConferUnscaled, ConferToChromium, Chromium, ChromiumTuned, GStreamer, GStreamerTuned}
	Sections = []string{"video", "unprivileged", "two-way", "sound", "endurance"}
)

// maxReceivers bounds a run with several receivers.
const maxReceivers = 32

// Setup is one run.
type Setup struct {
	// Case names the conditions, and is the same for runs that may be compared.
	Case, System string
	Scenario     Scenario
	// receivers is at least one.
	receivers int
	// withSound goes with the pictures, through pipes. inRoom sends sound alone, through a sound server.
	withSound, inRoom bool
	twoWay            bool
	// isolated puts the ends in two network namespaces. Otherwise they share loopback.
	isolated bool
	// cores confines the ends and the load. Zero allows all.
	cores                                  int
	unprivileged, noRealtime, arrivalOrder bool
}

// Choice is what the user asked for. Zero values choose the usual.
type Choice struct {
	Scenarios, Systems, Sections []string
	Receivers                    []int
	Trace                        []time.Duration
	Duration                     time.Duration
	Seed                         uint64

	Silent, TwoWay, NoScaling, NoRealtime, Unprivileged bool
}

func (c Choice) check() error {
	if slices.Contains(c.Scenarios, "trace") && c.Trace == nil {
		return errors.New("the scenario trace needs a recorded link: name one with --trace")
	}
	if c.Duration != 0 && (c.Duration < 2*second || c.Duration > 24*time.Hour) {
		return errors.New("--duration must be from 2s to 24h")
	}
	for _, count := range c.Receivers {
		if count < 1 || count > maxReceivers {
			return fmt.Errorf("a call has from 1 to %d receivers", maxReceivers)
		}
	}
	return cmp.Or(checkNames("scenario", c.Scenarios, Scenarios()),
		checkNames("system", c.Systems, Systems), checkNames("section", c.Sections, Sections))
}

// setup starts from a scenario, with the length given unless that is zero.
func (c Choice) setup(name string, length time.Duration) Setup {
	s := scenario(name)
	s.Length = cmp.Or(c.Duration, length, s.Length)
	s.warmUp = min(s.warmUp, s.Length/2/second*second)
	s.link.Seed = c.Seed
	if name == "trace" {
		s.link.Trace = c.Trace
	}
	return Setup{
		Case: name, System: Confer, Scenario: s, receivers: 1,
		withSound: !c.Silent, noRealtime: c.NoRealtime, unprivileged: c.Unprivileged,
	}
}

// PlanCalls has one call over loopback for each scenario.
func PlanCalls(c Choice) ([]Setup, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	if c.Trace != nil && !slices.Contains(c.Scenarios, "trace") {
		c.Scenarios = append(c.Scenarios, "trace")
	}
	if len(c.Scenarios) == 0 {
		c.Scenarios = []string{"clean"}
	}
	var plan []Setup
	for _, name := range c.Scenarios {
		s := c.setup(name, 0)
		if s.twoWay = c.TwoWay; s.twoWay {
			s.Case += ", two-way"
		}
		if c.NoScaling {
			s.System = ConferUnscaled
		}
		plan = append(plan, s)
	}
	return plan, nil
}

// PlanReceivers has one call for each number of receivers.
func PlanReceivers(c Choice) ([]Setup, error) {
	var plan []Setup
	for _, count := range c.Receivers {
		s := c.setup("clean", 0)
		s.Case, s.receivers = fmt.Sprintf("%d receiving", count), count
		plan = append(plan, s)
	}
	return plan, c.check()
}

// PlanScheduling takes away deadlines and the kernel's backing, each alone and both together.
// Its calls are two-way, so that short and long deadlines compete at each end.
func PlanScheduling(c Choice) ([]Setup, error) {
	var plan []Setup
	for cores, machine := range []string{"1 core", "2 cores"} {
		for _, load := range [][2]string{{"clean", "idle"}, {"cpu", "overloaded"}} {
			for _, backing := range []string{"backed", "not backed"} {
				for _, order := range []string{"deadlines", "arrival order"} {
					s := c.setup(load[0], 10*second)
					s.Case, s.System = machine+", "+load[1], order+", "+backing
					s.twoWay, s.cores, s.noRealtime, s.arrivalOrder = true, cores+1, backing != "backed", order != "deadlines"
					plan = append(plan, s)
				}
			}
		}
	}
	return plan, c.check()
}

// comparisons is every case of a comparison, with the systems that run unless others are named.
var comparisons = []struct {
	section, name, scenario string
	length                  time.Duration
	systems                 []string
}{
	{"video", "clean", "clean", 0, []string{Confer, ConferToChromium, Chromium, ChromiumTuned, GStreamer, GStreamerTuned}},
	{"video", "cpu", "cpu", 0, []string{Confer, Chromium, ChromiumTuned}},
	{"video", "step", "step", 0, []string{Confer, ConferUnscaled, ConferToChromium, Chromium, ChromiumTuned}},
	{"video", "loss", "loss", 0, []string{Confer, ConferToChromium, Chromium, ChromiumTuned}},
	{"video", "trace", "trace", 0, []string{Confer, Chromium, ChromiumTuned}},
	{"video", "rfc8867", "rfc8867", 0, []string{Confer, Chromium, ChromiumTuned}},
	{"unprivileged", "cpu, unprivileged", "cpu", 0, []string{Confer, ChromiumTuned}},
	{"two-way", "two-way", "clean", 0, []string{Confer, Chromium, ChromiumTuned}},
	{"sound", "clean, mouth to ear", "clean", 16 * second, []string{Confer, Chromium, ChromiumTuned}},
	{"sound", "loss, mouth to ear", "loss", 18 * second, []string{Confer, Chromium, ChromiumTuned}},
	{"endurance", "two-way, long", "clean", 10 * time.Minute, []string{Confer}},
}

// PlanPeers compares confer with other systems. The scenario rfc8867 and the section endurance
// are long, and run only when named.
func PlanPeers(c Choice) ([]Setup, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	chosen := func(names []string, name string, usual bool) bool {
		return slices.Contains(names, name) || len(names) == 0 && usual
	}
	var plan []Setup
	for _, row := range comparisons {
		if !chosen(c.Sections, row.section, row.section != "endurance") ||
			!chosen(c.Scenarios, row.scenario, row.scenario != "rfc8867" && (row.scenario != "trace" || c.Trace != nil)) {
			continue
		}
		for _, system := range Systems {
			usual := slices.Contains(row.systems, system)
			if !chosen(c.Systems, system, usual) || !usual && row.section != "video" {
				continue
			}
			s := c.setup(row.scenario, row.length)
			s.Case, s.System, s.isolated = row.name, system, true
			s.twoWay = row.section == "two-way" || row.section == "endurance"
			s.withSound, s.inRoom, s.unprivileged = s.withSound && s.twoWay, row.section == "sound", s.unprivileged || row.section == "unprivileged"
			plan = append(plan, s)
		}
	}
	if len(plan) == 0 {
		return nil, errors.New("no run has that section, scenario and system: leave one of them out")
	}
	return plan, nil
}
