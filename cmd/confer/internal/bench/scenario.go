// Package bench measures calls from outside. It runs each endpoint as a process of its own, feeds it numbered video frames
// and audio with test tones, and reads them back after playout. A plan is a list of runs, each of one system (systems.go) in
// one scenario (scenario.go). Package report runs a plan and presents the results.
package bench

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
)

// Scenario is a link and a processor load. It starts when the first frame has come through.
type Scenario struct {
	name, about string
	// Length includes warmUp, which is left out of the figures.
	Length, warmUp time.Duration
	short          shortForm
	shortened      bool
	// busy runs two busy programs for each core.
	busy bool
	// cores confines the ends and the load. Zero allows all.
	cores int
	// unprivileged takes from the ends the right to raise their priority.
	unprivileged bool
	// link leads from the sender to the receiver.
	link netsim.Link
	// uploadFrom, unless zero, is when a TCP flow starts beside the call.
	uploadFrom time.Duration
	// competitorFrom, unless zero, is when a second call of confer starts on the link.
	competitorFrom time.Duration
}

// shortForm is the shorter timing that confer bench peers uses without --full, in seconds. The scenario's events come
// earlier by advance.
type shortForm struct{ length, warmUp, advance time.Duration }

const (
	ms, second = time.Millisecond, time.Second
	// broadbandQueue is 300 ms at 2.5 Mbit/s.
	broadbandQueue media.Bytes = 93750
)

func step(from time.Duration, kbps media.Bitrate) netsim.Step {
	return netsim.Step{From: from * second, Rate: kbps * media.Kbps}
}

func steady(kbps media.Bitrate) []netsim.Step { return []netsim.Step{step(0, kbps)} }

var scenarios = []Scenario{
	{name: "clean", about: "A link with no delay, limit or loss, on an idle machine.",
		Length: 14 * second, warmUp: 6 * second, short: shortForm{9, 4, 0}},
	{name: "user", about: "Two busy programs for each core, and no system may raise its priority.",
		Length: 14 * second, warmUp: 6 * second, short: shortForm{11, 4, 0}, busy: true, unprivileged: true},
	{name: "cpu", about: "Two busy programs for each core. Each system takes what priority it asks for: as root, confer takes a real-time class and Chromium none.",
		Length: 14 * second, warmUp: 6 * second, short: shortForm{8, 3, 0}, busy: true},
	{name: "onecore", about: "Both ends and two busy programs share one core.",
		Length: 20 * second, warmUp: 10 * second, short: shortForm{11, 6, 0}, busy: true, cores: 1},
	{name: "step", about: "A link of 2.5 Mbit/s falls to 0.6 for ten seconds, behind a deep queue.",
		Length: 34 * second, warmUp: 10 * second, short: shortForm{21, 4, 8},
		link: netsim.Link{Delay: 25 * ms, Queue: broadbandQueue, Steps: []netsim.Step{step(0, 2500), step(14, 600), step(24, 2500)}}},
	{name: "loss", about: "2.5 Mbit/s, 25 ms each way, and 3% of the packets lost at random.",
		Length: 20 * second, warmUp: 8 * second, short: shortForm{14, 6, 0},
		link: netsim.Link{Delay: 25 * ms, Queue: broadbandQueue, Steps: steady(2500), Loss: 0.03}},
	{name: "far", about: "4 Mbit/s, 120 ms each way, and 1% of the packets lost at random.",
		Length: 26 * second, warmUp: 8 * second, short: shortForm{14, 6, 0},
		link: netsim.Link{Delay: 120 * ms, Queue: 150000, Steps: steady(4000), Loss: 0.01}},
	{name: "fades", about: "5 Mbit/s, and about once a second both directions lose everything for some 40 ms.",
		Length: 26 * second, warmUp: 8 * second, short: shortForm{14, 5, 0},
		link: netsim.Link{Delay: 30 * ms, Queue: 150000, Steps: steady(5000), Fades: netsim.GilbertModel{Gap: 1200 * ms, Length: 40 * ms}}},
	{name: "wifi", about: "A model of a busy radio channel: both directions are often held for some 25 ms, and a few packets are overtaken.",
		Length: 26 * second, warmUp: 8 * second, short: shortForm{10, 4, 0},
		link: netsim.Link{Delay: 15 * ms, Queue: 250000, Steps: steady(20000),
			Holds: netsim.GilbertModel{Gap: 120 * ms, Length: 25 * ms}, Reorder: 0.005, ReorderDelay: 15 * ms}},
	{name: "policer", about: "What exceeds 1 Mbit/s, after a burst of 30 kB, is dropped at once.",
		Length: 26 * second, warmUp: 8 * second, short: shortForm{13, 6, 0},
		link: netsim.Link{Delay: 25 * ms, Steps: steady(1000), Burst: 30000, Police: true}},
	{name: "shaper", about: "What exceeds 1 Mbit/s, after a burst of 64 kB, waits in a queue of up to a second.",
		Length: 26 * second, warmUp: 8 * second, short: shortForm{13, 6, 0},
		link: netsim.Link{Delay: 25 * ms, Queue: 125000, Steps: steady(1000), Burst: 64000}},
	{name: "thin", about: "A link of 300 kbit/s.",
		Length: 26 * second, warmUp: 10 * second, short: shortForm{14, 8, 0},
		link: netsim.Link{Delay: 30 * ms, Queue: 20000, Steps: steady(300)}},
	{name: "upload", about: "The call shares 4 Mbit/s and a queue of 150 ms with a TCP CUBIC upload.",
		Length: 30 * second, warmUp: 10 * second, short: shortForm{15, 7, 2}, uploadFrom: 5 * second,
		link: netsim.Link{Delay: 20 * ms, Queue: 75000, Steps: steady(4000)}},
	{name: "shared", about: "Two calls of confer share 2 Mbit/s. The second begins when the first has the link to itself.",
		Length: 30 * second, warmUp: 15 * second, short: shortForm{30, 15, 0}, competitorFrom: 4 * second,
		link: netsim.Link{Delay: 25 * ms, Queue: 75000, Steps: steady(2000)}},
	{name: "trace", about: "The capacity of a recorded link.",
		Length: 40 * second, warmUp: 5 * second, short: shortForm{28, 5, 0},
		link: netsim.Link{Delay: 20 * ms, Queue: 4 * broadbandQueue}},
	{name: "rfc8867", about: "The variable capacity of RFC 8867: 1.0, 2.5, 0.6 and 1.0 Mbit/s in turn.",
		Length: 100 * second, warmUp: 5 * second, short: shortForm{100, 5, 0},
		link: netsim.Link{Delay: 50 * ms, QueueTime: 300 * ms, Steps: []netsim.Step{step(0, 1000), step(40, 2500), step(60, 600), step(80, 1000)}}},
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

func (s Scenario) shorten() Scenario {
	s.shortened = s.short.length*second < s.Length
	advance := s.short.advance * second
	s.Length, s.warmUp, s.uploadFrom = s.short.length*second, s.short.warmUp*second, max(0, s.uploadFrom-advance)
	s.link.Steps = slices.Clone(s.link.Steps)
	for i := range s.link.Steps {
		s.link.Steps[i].From = max(0, s.link.Steps[i].From-advance)
	}
	return s
}

// ideal reports whether the link does nothing to packets.
func (s Scenario) ideal() bool { return s.link.Delay == 0 }

// links returns the forward link and the return link. The return link has the same delay, fades and holds, and no other
// limit or loss.
func (s Scenario) links() [2]netsim.Link {
	return [2]netsim.Link{s.link, {Delay: s.link.Delay, Fades: s.link.Fades, Holds: s.link.Holds, Seed: s.link.Seed}}
}

// setUpLinks are the links while the call is being set up: nothing is random, and the capacity is constant.
func (s Scenario) setUpLinks() [2]netsim.Link {
	l := s.link
	s.link = netsim.Link{Delay: l.Delay, Steps: l.Steps[:min(1, len(l.Steps))], Queue: l.Queue, QueueTime: l.QueueTime, Burst: l.Burst, Police: l.Police}
	return s.links()
}

func checkNames(kind string, given, known []string) error {
	for _, name := range given {
		if !slices.Contains(known, name) {
			return fmt.Errorf("there is no %s %q: choose from %s", kind, name, strings.Join(known, ", "))
		}
	}
	return nil
}
