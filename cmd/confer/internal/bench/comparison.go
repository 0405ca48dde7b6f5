package bench

import (
	"errors"
	"slices"
	"time"
)

// Sections are the parts of a comparison.
var Sections = []string{"video", "unprivileged", "two-way", "sound", "conversation", "music", "endurance"}

// The cases with music.
const (
	MusicThroughPulse = "music, mouth to ear"
	MusicUnderJACK    = "music, port to port"
)

// comparison is one case, in which confer and its peers run.
type comparison struct {
	section, name, scenario string
	// length and short replace the scenario's own, unless they are zero.
	length time.Duration
	short  shortForm
	// systems are those of every sitting, full those that a full one adds, and able those that may be named too.
	systems, full, able []string
	// A case that is long runs only when its section is named, and one that is slow also in a full sitting.
	long, slow bool
	// These are as in Setup.
	twoWay, inRoom, music, inStudio bool
	about                           string
}

var (
	usual = []string{Confer, Chromium, ChromiumTuned}
	// callers are the systems that send pictures.
	callers = slices.DeleteFunc(slices.Clone(Systems), func(system string) bool { return system == JackTrip || system == JackTripTuned })
)

func video(scenario string, also ...string) comparison {
	return comparison{section: "video", name: scenario, scenario: scenario, systems: slices.Concat(usual, also), able: callers}
}

// path is a case of video that a full sitting also runs between confer and a browser.
func path(scenario string, also ...string) comparison {
	return video(scenario, also...).inFull(ConferToChromium, ConferToFirefox, ChromiumToConfer)
}

// Conversation ends the names of the cases of that section.
const Conversation = ", conversation"

func conversation(scenario string) comparison {
	return comparison{
		section: "conversation", name: scenario + Conversation, scenario: scenario, slow: true, twoWay: true, inRoom: true,
		systems: []string{Confer, Chromium}, full: []string{ChromiumTuned}, able: Chromiums,
		about: "Pictures in both directions, and sound through a sound server. Its figures are of the worse direction. ",
	}
}

func sound(scenario string, length time.Duration, short shortForm) comparison {
	return comparison{
		section: "sound", name: scenario + ", mouth to ear", scenario: scenario, length: length, short: short, systems: usual, inRoom: true,
		about: "Sound alone, from a sound server's microphone to its loudspeaker. ",
	}
}

func (c comparison) inFull(systems ...string) comparison {
	c.full = append(c.full, systems...)
	return c
}

// comparisons has the most telling cases first, for the sake of a sitting that is cut short.
var comparisons = []comparison{
	video("clean", append([]string{ConferNoRealtime, GStreamer}, Chromiums...)...).inFull(ConferVP8, ConferToChromium, ConferToFirefox, GStreamerTuned),
	sound("clean", 16*second, shortForm{7, 3, 0}),
	video("user", ChromiumH264Tuned),
	path("loss", ChromiumH264Tuned).inFull(ConferSmooth),
	path("step").inFull(ConferUnscaled),
	{section: "two-way", name: "two-way", scenario: "clean", systems: usual, able: append([]string{ConferVP8}, Chromiums...), twoWay: true, about: "Pictures and sound in both directions. "},
	sound("loss", 18*second, shortForm{9, 4, 0}),
	path("far"), path("upload"), path("policer"), path("fades").inFull(ConferSmooth), path("wifi").inFull(ConferSmooth), path("shaper"),
	path("thin", ChromiumH264Tuned).inFull(Chromiums...),
	video("onecore"), video("cpu"), video("trace"), video("rfc8867"),
	conversation("clean"), conversation("loss"), conversation("far"), conversation("upload"), conversation("policer"),
	conversation("fades"), conversation("wifi"), conversation("shaper"), conversation("thin"),
	{
		section: "sound", name: MusicThroughPulse, scenario: "clean", length: 16 * second, short: shortForm{9, 5, 0}, slow: true,
		systems: usual, inRoom: true, music: true, about: "Sound alone through a sound server, with confer's --music. ",
	},
	{
		section: "music", name: MusicUnderJACK, scenario: "clean", length: 310 * second, short: shortForm{40, 10, 0}, slow: true,
		systems: []string{Confer, JackTrip, JackTripTuned}, music: true, inStudio: true,
		about: "Stereo from one port of JACK to another, at 128 frames. Confer sends pictures beside it. ",
	},
	{
		section: "endurance", name: "two-way, long", scenario: "clean", length: 10 * time.Minute, short: shortForm{600, 6, 0}, long: true,
		systems: []string{Confer}, twoWay: true, about: "Pictures and sound in both directions for ten minutes. ",
	},
}

// AboutCase describes a case in a sentence or two, and is empty for an unknown one.
func AboutCase(name string) string {
	for _, row := range comparisons {
		if row.name == name {
			return row.about + scenario(row.scenario).about
		}
	}
	return ""
}

func chosen(names []string, name string, usual bool) bool {
	return slices.Contains(names, name) || len(names) == 0 && usual
}

// wanted leaves out the scenario rfc8867, which is long, unless it is named.
func (row comparison) wanted(c Choice) bool {
	// The section unprivileged is the scenario user, which is cpu without privilege.
	if row.name == "user" && slices.Contains(c.Sections, "unprivileged") && (chosen(c.Scenarios, "user", true) || slices.Contains(c.Scenarios, "cpu")) {
		return true
	}
	return chosen(c.Sections, row.section, !row.long && (!row.slow || c.Full)) &&
		chosen(c.Scenarios, row.scenario, row.scenario != "rfc8867" && (row.scenario != "trace" || c.Trace != nil))
}

func (row comparison) runs(c Choice, system string) bool {
	unasked := slices.Contains(row.systems, system) || c.Full && slices.Contains(row.full, system)
	return (unasked || slices.Contains(row.able, system)) && chosen(c.Systems, system, unasked)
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
			s.twoWay, s.inRoom, s.music, s.inStudio = row.twoWay, row.inRoom, row.music, row.inStudio
			s.withSound = s.withSound && s.twoWay
			s.noRealtime = s.noRealtime || system == ConferNoRealtime
			plan = append(plan, s)
		}
	}
	if len(plan) == 0 {
		return nil, errors.New("no run has that section, scenario and system: leave one of them out")
	}
	return c.repeat(plan), nil
}
