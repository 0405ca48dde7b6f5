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
	system       system
	// receivers is at least one.
	receivers int
	// withAudio sends audio beside the video, through pipes. viaPulse sends it through PulseAudio instead.
	withAudio, viaPulse bool
	// music turns on confer's --music, and viaJACK takes the audio from one JACK port to another.
	music, viaJACK bool
	// twoWay has both endpoints send. group has four that all send, in place of a sender and its receivers.
	twoWay, group bool
	// Isolated puts the ends in two network namespaces, which takes root. Otherwise they share loopback.
	Isolated                 bool
	noRealtime, arrivalOrder bool
}

// conversation reports whether audio goes through PulseAudio in both directions, beside video. No endpoint then cancels echo
// or suppresses noise.
func (s Setup) conversation() bool { return s.viaPulse && s.twoWay }

func (s Setup) audioOnly() bool { return s.viaPulse && !s.twoWay }

// Choice is what the user asked for. Zero values choose the defaults.
type Choice struct {
	Scenarios, Systems, Sections []string
	Receivers                    []int
	Trace                        []time.Duration
	Duration                     time.Duration
	// Seed is the seed of the first round, and Runs is the number of rounds.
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

// setup is a run of the named system in a scenario, with the user's choices applied.
func (c Choice) setup(name string, s Scenario) Setup {
	system := systems[slices.Index(Systems, name)]
	if c.Duration != 0 {
		s.Length, s.warmUp = c.Duration, min(s.warmUp, c.Duration/2/second*second)
		s.uploadFrom, s.competitorFrom = min(s.uploadFrom, s.warmUp), min(s.competitorFrom, s.warmUp)
	}
	s.link.Seed, s.unprivileged = c.Seed, s.unprivileged || c.Unprivileged
	if s.name == "trace" {
		s.link.Trace = c.Trace
	}
	return Setup{
		Case: s.name, System: name, system: system, Scenario: s, receivers: 1, withAudio: !c.Silent, noRealtime: c.NoRealtime || system.noRealtime,
		Isolated: s.uploadFrom > 0 || s.competitorFrom > 0, // a second flow cannot share a link that is emulated inside one socket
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
	system := Confer
	if c.NoScaling {
		system = ConferUnscaled
	}
	var plan []Setup
	for _, name := range c.Scenarios {
		s := c.setup(system, scenario(name))
		if s.twoWay = c.TwoWay; s.twoWay {
			s.Case += ", two-way"
		}
		plan = append(plan, s)
	}
	return c.repeat(plan), nil
}

// PlanReceivers has one call for each number of receivers.
func PlanReceivers(c Choice) ([]Setup, error) {
	var plan []Setup
	for _, count := range c.Receivers {
		s := c.setup(Confer, scenario("clean"))
		s.Case, s.receivers = fmt.Sprintf("%d receiving", count), count
		plan = append(plan, s)
	}
	return plan, c.check()
}

// PlanScheduling measures a call with and without deadline order, and with and without the kernel's priority. Every endpoint
// sends and receives, so that short and long deadlines compete in it.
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
				for _, send := range []string{"deadlines", "arrival order"} {
					base := scenario(load[0])
					base.Length, base.warmUp, base.cores = 10*second, 5*second, cores+1
					if c.Group {
						base.Length, base.warmUp = 16*second, 8*second
					}
					s := c.setup(Confer, base)
					s.Case, s.System = machine+", "+load[1], send+", "+backing
					if s.group = c.Group; s.group {
						s.Case += ", group"
					}
					s.twoWay, s.noRealtime, s.arrivalOrder = true, backing != "backed", send != "deadlines"
					plan = append(plan, s)
				}
			}
		}
	}
	return c.repeat(plan), nil
}

// maxRuns bounds how often a setup is repeated.
const maxRuns = 100

// repeat runs the whole plan once in each round. So a drift in the machine's speed affects every system, and a benchmark
// that is cut short lacks only repeats. A round has one seed, and a different system goes first in each.
func (c Choice) repeat(plan []Setup) (rounds []Setup) {
	for round := range max(1, c.Runs) {
		for rest := plan; len(rest) > 0; {
			count := slices.IndexFunc(rest, func(s Setup) bool { return s.Case != rest[0].Case })
			if count < 0 {
				count = len(rest)
			}
			for i := range count {
				s := rest[(i+round)%count]
				s.Scenario.link.Seed = c.Seed + uint64(round)
				rounds = append(rounds, s)
			}
			rest = rest[count:]
		}
	}
	return rounds
}

// Estimate is about how long a plan takes.
func Estimate(plan []Setup) (total time.Duration) {
	const conferStartUp, pulseStartUp = 500 * ms, 3 * second // on two idle cores
	for _, s := range plan {
		total += s.Scenario.Length + conferStartUp + s.system.startUp
		if s.viaPulse {
			total += pulseStartUp
		}
		if s.viaPulse || s.withAudio {
			total += grace
		}
	}
	return total
}
