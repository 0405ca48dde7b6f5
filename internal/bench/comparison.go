package bench

import (
	"errors"
	"slices"
	"time"
)

// Sections are the parts of a comparison.
var Sections = []string{"video", "unprivileged", "two-way", "sound", "conversation", "endurance"}

// comparison is one case, in which confer and Chromium run.
type comparison struct {
	section, name, scenario string
	// length and short replace the scenario's own, unless they are zero.
	length time.Duration
	short  shortForm
	// also are the further systems of every sitting, and full those of a full one.
	also, full []string
}

func video(scenario string, also ...string) comparison {
	return comparison{section: "video", name: scenario, scenario: scenario, also: also}
}

// path is a case of video that a full sitting also runs between confer and a browser.
func path(scenario string, also ...string) comparison {
	return video(scenario, also...).inFull(ConferToChromium, ConferToFirefox, ChromiumToConfer)
}

// Conversation ends the names of the cases of that section.
const Conversation = ", conversation"

func conversation(scenario string) comparison {
	return comparison{section: "conversation", name: scenario + Conversation, scenario: scenario, full: []string{ChromiumTuned}}
}

func (c comparison) inFull(systems ...string) comparison {
	c.full = append(c.full, systems...)
	return c
}

// comparisons has the most telling cases first, for the sake of a sitting that is cut short.
var comparisons = []comparison{
	video("clean", append([]string{ConferNoRealtime, GStreamer}, Chromiums...)...).inFull(ConferToChromium, ConferToFirefox, GStreamerTuned),
	{section: "sound", name: "clean, mouth to ear", scenario: "clean", length: 16 * second, short: shortForm{7, 3, 0}},
	video("user", ChromiumH264Tuned),
	path("loss", ChromiumH264Tuned).inFull(ConferSmooth),
	path("step").inFull(ConferUnscaled),
	{section: "two-way", name: "two-way", scenario: "clean"},
	{section: "sound", name: "loss, mouth to ear", scenario: "loss", length: 18 * second, short: shortForm{9, 4, 0}},
	path("far"), path("upload"), path("policer"), path("fades").inFull(ConferSmooth), path("wifi").inFull(ConferSmooth), path("shaper"),
	path("thin", ChromiumH264Tuned).inFull(Chromiums...),
	video("onecore"), video("cpu"), video("trace"), video("rfc8867"),
	conversation("clean"), conversation("loss"), conversation("far"), conversation("upload"), conversation("policer"),
	conversation("fades"), conversation("wifi"), conversation("shaper"), conversation("thin"),
	{section: "endurance", name: "two-way, long", scenario: "clean", length: 10 * time.Minute, short: shortForm{600, 6, 0}},
}

// AboutCase describes a case in a sentence or two, and is empty for an unknown one.
func AboutCase(name string) string {
	for _, row := range comparisons {
		if row.name == name {
			return map[string]string{
				"sound":        "Sound alone, from a sound server's microphone to its loudspeaker. ",
				"two-way":      "Pictures and sound in both directions. ",
				"conversation": "Pictures in both directions, and sound through a sound server. Its figures are of the worse direction. ",
				"endurance":    "Pictures and sound in both directions for ten minutes. ",
			}[row.section] + scenario(row.scenario).about
		}
	}
	return ""
}

func chosen(names []string, name string, usual bool) bool {
	return slices.Contains(names, name) || len(names) == 0 && usual
}

// wanted leaves out the scenario rfc8867 and the section endurance, which are long, unless they are named.
// Conversations are also part of a full sitting.
func (row comparison) wanted(c Choice) bool {
	// The section unprivileged is the scenario user, which is cpu without privilege.
	if row.name == "user" && slices.Contains(c.Sections, "unprivileged") && (chosen(c.Scenarios, "user", true) || slices.Contains(c.Scenarios, "cpu")) {
		return true
	}
	return chosen(c.Sections, row.section, row.section != "endurance" && (row.section != "conversation" || c.Full)) &&
		chosen(c.Scenarios, row.scenario, row.scenario != "rfc8867" && (row.scenario != "trace" || c.Trace != nil))
}

func (row comparison) runs(c Choice, system string) bool {
	usual := system == Confer || row.section != "endurance" && (system == Chromium || system == ChromiumTuned && row.section != "conversation") ||
		slices.Contains(row.also, system) || c.Full && slices.Contains(row.full, system)
	able := usual || row.section == "video" || (row.section == "two-way" || row.section == "conversation") && slices.Contains(Chromiums, system)
	return able && chosen(c.Systems, system, usual)
}

// PlanPeers compares confer with other systems.
func PlanPeers(c Choice) ([]Setup, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	var plan []Setup
	for _, row := range comparisons {
		base := scenario(row.scenario)
		if row.length > 0 {
			base.Length, base.short = row.length, row.short
		}
		if !c.Full {
			base = base.shorten()
		}
		for _, system := range Systems {
			if !row.wanted(c) || !row.runs(c, system) {
				continue
			}
			s := c.setup(base)
			s.Case, s.System, s.Isolated = row.name, system, true
			s.twoWay = row.section == "two-way" || row.section == "endurance"
			s.withSound, s.inRoom = s.withSound && s.twoWay, row.section == "sound"
			if row.section == "conversation" {
				s.twoWay, s.inRoom = true, true
			}
			s.noRealtime = s.noRealtime || system == ConferNoRealtime
			plan = append(plan, s)
		}
	}
	if len(plan) == 0 {
		return nil, errors.New("no run has that section, scenario and system: leave one of them out")
	}
	return c.repeat(plan), nil
}
