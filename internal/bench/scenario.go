// Package bench measures calls from outside: it runs each end as a process of its own, feeds it
// stamped pictures and marked sound, and reads them back after playout.
package bench

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
)

// Scenario is a link and a load. It starts when the first picture has come through.
type Scenario struct {
	name string
	// Length includes warmUp, which is left out of the figures.
	Length, warmUp time.Duration
	// busy runs two busy programs for each core.
	busy bool
	// link leads from the sender to the receiver. The way back has only its delay.
	link netsim.Link
}

const (
	ms, second = time.Millisecond, time.Second
	// broadbandQueue is 300 ms at 2.5 Mbit/s.
	broadbandQueue media.Bytes = 93750
)

func step(from time.Duration, kbps media.Bitrate) netsim.Step {
	return netsim.Step{From: from * second, Rate: kbps * media.Kbps}
}

var scenarios = []Scenario{
	{name: "clean", Length: 14 * second, warmUp: 6 * second},
	{name: "cpu", Length: 14 * second, warmUp: 6 * second, busy: true},
	{name: "step", Length: 34 * second, warmUp: 10 * second, link: netsim.Link{
		Delay: 25 * ms, Queue: broadbandQueue, Steps: []netsim.Step{step(0, 2500), step(14, 600), step(24, 2500)}}},
	{name: "loss", Length: 20 * second, warmUp: 8 * second, link: netsim.Link{
		Delay: 25 * ms, Queue: broadbandQueue, Steps: []netsim.Step{step(0, 2500)}, Loss: 0.03}},
	{name: "trace", Length: 40 * second, warmUp: 5 * second, link: netsim.Link{Delay: 20 * ms, Queue: 4 * broadbandQueue}},
	{name: "rfc8867", Length: 100 * second, warmUp: 5 * second, link: netsim.Link{
		Delay: 50 * ms, QueueTime: 300 * ms, Steps: []netsim.Step{step(0, 1000), step(40, 2500), step(60, 600), step(80, 1000)}}},
}

// Scenarios lists the names of the scenarios.
func Scenarios() []string {
	names := make([]string, len(scenarios))
	for i, s := range scenarios {
		names[i] = s.name
	}
	return names
}

func scenario(name string) Scenario { return scenarios[slices.Index(Scenarios(), name)] }

// ideal reports whether the link does nothing to packets.
func (s Scenario) ideal() bool { return s.link.Delay == 0 }

func (s Scenario) back() netsim.Link { return netsim.Link{Delay: s.link.Delay} }

// opening is the link while the call is set up: no loss, and no change of capacity.
func (s Scenario) opening() netsim.Link {
	link := s.link
	link.Loss, link.Trace, link.Steps = 0, nil, link.Steps[:min(1, len(link.Steps))]
	return link
}

func checkNames(kind string, given, known []string) error {
	for _, name := range given {
		if !slices.Contains(known, name) {
			return fmt.Errorf("there is no %s %q: choose from %s", kind, name, strings.Join(known, ", "))
		}
	}
	return nil
}
