package bench

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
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
	// withSound goes with the pictures, through pipes. inRoom sends sound through a sound server.
	withSound, inRoom bool
	// music has confer send that, and inStudio takes it from one port of JACK to another.
	music, inStudio bool
	// group has four ends that all send, in place of a sender and its receivers.
	twoWay, group bool
	// Isolated puts the ends in two network namespaces, which takes root. Otherwise they share loopback.
	Isolated                 bool
	noRealtime, arrivalOrder bool
}

// conversation is sound through the room in both directions, with pictures beside it. No end cleans that sound.
func (s Setup) conversation() bool { return s.inRoom && s.twoWay }

func (s Setup) soundAlone() bool { return s.inRoom && !s.twoWay }

// Choice is what the user asked for. Zero values choose the usual.
type Choice struct {
	Scenarios, Systems, Sections []string
	Receivers                    []int
	Trace                        []time.Duration
	Duration                     time.Duration
	// Seed is that of the first of Runs rounds.
	Seed uint64
	Runs int
	// Full gives a comparison the scenarios at their whole length, and more systems.
	Full bool
	// Group gives the experiment on scheduling a call of four.
	Group bool

	Silent, TwoWay, NoScaling, NoRealtime, Unprivileged bool
}

func (c Choice) check() error {
	if slices.Contains(c.Scenarios, "trace") && c.Trace == nil {
		return errors.New("the scenario trace needs a recorded link: name one with --trace")
	}
	if c.Duration != 0 && (c.Duration < 2*second || c.Duration > 24*time.Hour) {
		return errors.New("--duration must be from 2s to 24h")
	}
	if c.Runs < 0 || c.Runs > maxRuns {
		return fmt.Errorf("--runs must be from 1 to %d", maxRuns)
	}
	for _, count := range c.Receivers {
		if count < 1 || count > maxReceivers {
			return fmt.Errorf("a call has from 1 to %d receivers", maxReceivers)
		}
	}
	return cmp.Or(checkNames("scenario", c.Scenarios, Scenarios()),
		checkNames("system", c.Systems, Systems), checkNames("section", c.Sections, Sections))
}

func (c Choice) setup(s Scenario) Setup {
	if c.Duration != 0 {
		s.Length, s.warmUp = c.Duration, min(s.warmUp, c.Duration/2/second*second)
		s.uploadFrom, s.rivalFrom = min(s.uploadFrom, s.warmUp), min(s.rivalFrom, s.warmUp)
	}
	s.link.Seed, s.unprivileged = c.Seed, s.unprivileged || c.Unprivileged
	if s.name == "trace" {
		s.link.Trace = c.Trace
	}
	return Setup{
		Case: s.name, System: Confer, Scenario: s, receivers: 1, withSound: !c.Silent, noRealtime: c.NoRealtime,
		Isolated: s.uploadFrom > 0 || s.rivalFrom > 0, // another flow cannot go through a link inside a socket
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
		s := c.setup(scenario(name))
		if s.twoWay = c.TwoWay; s.twoWay {
			s.Case += ", two-way"
		}
		if c.NoScaling {
			s.System = ConferUnscaled
		}
		plan = append(plan, s)
	}
	return c.repeat(plan), nil
}

// PlanReceivers has one call for each number of receivers.
func PlanReceivers(c Choice) ([]Setup, error) {
	var plan []Setup
	for _, count := range c.Receivers {
		s := c.setup(scenario("clean"))
		s.Case, s.receivers = fmt.Sprintf("%d receiving", count), count
		plan = append(plan, s)
	}
	return plan, c.check()
}

// PlanScheduling takes away deadlines and the kernel's backing, each alone and both together.
// Every end sends and receives, so that short and long deadlines compete there.
func PlanScheduling(c Choice) ([]Setup, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	var plan []Setup
	for cores, machine := range []string{"1 core", "2 cores"} {
		if c.Group && cores == 0 {
			continue // four ends always get both cores
		}
		for _, load := range [][2]string{{"clean", "idle"}, {"cpu", "overloaded"}} {
			for _, backing := range []string{"backed", "not backed"} {
				for _, order := range []string{"deadlines", "arrival order"} {
					base := scenario(load[0])
					base.Length, base.warmUp, base.cores = 10*second, 5*second, cores+1
					if c.Group {
						base.Length, base.warmUp = 16*second, 8*second
					}
					s := c.setup(base)
					s.Case, s.System = machine+", "+load[1], order+", "+backing
					if s.group = c.Group; s.group {
						s.Case += ", group"
					}
					s.twoWay, s.noRealtime, s.arrivalOrder = true, backing != "backed", order != "deadlines"
					plan = append(plan, s)
				}
			}
		}
	}
	return c.repeat(plan), nil
}
