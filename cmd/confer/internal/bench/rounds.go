package bench

import (
	"slices"
	"strings"
	"time"
)

// maxRuns bounds how often a setup is repeated.
const maxRuns = 100

// repeat makes rounds of a plan, so that a drift of the machine meets every system, and a sitting
// that is cut short lacks only repeats. A round has one seed, and in each a different system goes first.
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

// What a run takes beyond its scenario, on two idle cores.
const (
	nativeOverhead  = 500 * ms
	browserOverhead = 1500 * ms
	firefoxOverhead = 6 * second
	roomOverhead    = 3 * second
)

// Estimate is about how long a plan takes.
func Estimate(plan []Setup) (total time.Duration) {
	for _, s := range plan {
		total += s.Scenario.Length + nativeOverhead
		if strings.Contains(s.System, Chromium) {
			total += browserOverhead
		}
		if s.System == ConferToFirefox {
			total += firefoxOverhead
		}
		if s.inRoom {
			total += roomOverhead
		}
		if s.inRoom || s.withSound {
			total += grace
		}
	}
	return total
}
