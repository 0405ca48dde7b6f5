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

// peerCase is one case of confer bench peers: a scenario, what is sent through it, and the systems that run.
type peerCase struct {
	section, name, scenario string
	// length and short replace the scenario's own, unless they are zero.
	length time.Duration
	short  shortForm
	// systems always run, full run with --full, and optional run only when --system names them.
	systems, full, optional []string
	// A long case runs only when --section names it. A slow one also runs with --full.
	long, slow bool
	// These are as in Setup.
	twoWay, viaPulse, music, viaJACK bool
	about                            string
	// decidedBy are the figures on which the case is won or lost, if they are not videoFigures.
	decidedBy []string
}

var (
	videoFigures = []string{"age_p50", "age_p95", "frozen_percent", "judder_p95", "psnr"}
	usual        = []string{Confer, Chromium, ChromiumTuned}
	// videoSystems are the systems that send video.
	videoSystems = slices.DeleteFunc(slices.Clone(Systems), func(system string) bool { return system == JackTrip || system == JackTripTuned })
)

func video(scenario string, also ...string) peerCase {
	return peerCase{section: "video", name: scenario, scenario: scenario, systems: slices.Concat(usual, also), optional: videoSystems}
}

// withBrowsers is a video case that --full also runs between confer and a browser.
func withBrowsers(scenario string, also ...string) peerCase {
	return video(scenario, also...).inFull(ConferToChromium, ConferToFirefox, ChromiumToConfer)
}

// Conversation ends the names of the cases of that section.
const Conversation = ", conversation"

func conversation(scenario string) peerCase {
	return peerCase{
		section: "conversation", name: scenario + Conversation, scenario: scenario, slow: true, twoWay: true, viaPulse: true,
		systems: []string{Confer, Chromium}, full: []string{ChromiumTuned}, optional: Chromiums,
		about:     "Pictures in both directions, and sound through a sound server. Its figures are of the worse direction. ",
		decidedBy: []string{"sound_p50", "likeness"},
	}
}

func sound(scenario string, length time.Duration, short shortForm) peerCase {
	return peerCase{
		section: "sound", name: scenario + ", mouth to ear", scenario: scenario, length: length, short: short, systems: usual, viaPulse: true,
		about: "Sound alone, from a sound server's microphone to its loudspeaker. ", decidedBy: []string{"sound_p50"},
	}
}

func (c peerCase) inFull(systems ...string) peerCase {
	c.full = append(c.full, systems...)
	return c
}

// peerCases has the most telling cases first, in case the benchmark is cut short.
var peerCases = []peerCase{
	video("clean", append([]string{ConferNoRealtime, GStreamer}, Chromiums...)...).inFull(ConferVP8, ConferToChromium, ConferToFirefox, GStreamerTuned),
	sound("clean", 16*second, shortForm{7, 3, 0}),
	video("user", ChromiumH264Tuned),
	withBrowsers("loss", ChromiumH264Tuned).inFull(ConferSmooth),
	withBrowsers("step").inFull(ConferUnscaled),
	{
		section: "two-way", name: "two-way", scenario: "clean", systems: usual, optional: append([]string{ConferVP8}, Chromiums...),
		twoWay: true, about: "Pictures and sound in both directions. ", decidedBy: []string{"cpu"},
	},
	sound("loss", 18*second, shortForm{9, 4, 0}),
	withBrowsers("far"), withBrowsers("upload"), withBrowsers("policer"), withBrowsers("fades").inFull(ConferSmooth), withBrowsers("wifi").inFull(ConferSmooth), withBrowsers("shaper"),
	withBrowsers("thin", ChromiumH264Tuned).inFull(Chromiums...),
	video("onecore"), video("cpu"), video("trace"), video("rfc8867"),
	conversation("clean"), conversation("loss"), conversation("far"), conversation("upload"), conversation("policer"),
	conversation("fades"), conversation("wifi"), conversation("shaper"), conversation("thin"),
	{
		section: "sound", name: MusicThroughPulse, scenario: "clean", length: 16 * second, short: shortForm{9, 5, 0}, slow: true,
		systems: usual, viaPulse: true, music: true, about: "Sound alone through a sound server, with confer's --music. ", decidedBy: []string{"sound_p50"},
	},
	{
		section: "music", name: MusicUnderJACK, scenario: "clean", length: 310 * second, short: shortForm{40, 10, 0}, slow: true,
		systems: []string{Confer, JackTrip, JackTripTuned}, music: true, viaJACK: true,
		about: "Stereo from one port of JACK to another, at 128 frames. Confer sends pictures beside it. ",
	},
	{
		section: "endurance", name: "two-way, long", scenario: "clean", length: 10 * time.Minute, short: shortForm{600, 6, 0}, long: true,
		systems: []string{Confer}, twoWay: true, about: "Pictures and sound in both directions for ten minutes. ",
	},
}

// AboutCase describes a case in a sentence or two, and is empty for an unknown one.
func AboutCase(name string) string {
	for _, row := range peerCases {
		if row.name == name {
			return row.about + scenario(row.scenario).about
		}
	}
	return ""
}

// DecidingFigures names the figures on which a case is won or lost.
func DecidingFigures(name string) []string {
	for _, row := range peerCases {
		if row.name == name && row.decidedBy != nil {
			return row.decidedBy
		}
	}
	return videoFigures
}

// chosen reports whether name was asked for, or is a default while nothing was asked for.
func chosen(names []string, name string, usual bool) bool {
	return slices.Contains(names, name) || len(names) == 0 && usual
}

// wanted leaves out the scenario rfc8867, which is long, unless it is named.
func (row peerCase) wanted(c Choice) bool {
	// The section unprivileged is the scenario user, which is cpu without privilege.
	if row.name == "user" && slices.Contains(c.Sections, "unprivileged") && (chosen(c.Scenarios, "user", true) || slices.Contains(c.Scenarios, "cpu")) {
		return true
	}
	return chosen(c.Sections, row.section, !row.long && (!row.slow || c.Full)) &&
		chosen(c.Scenarios, row.scenario, row.scenario != "rfc8867" && (row.scenario != "trace" || c.Trace != nil))
}

func (row peerCase) runs(c Choice, system string) bool {
	unasked := slices.Contains(row.systems, system) || c.Full && slices.Contains(row.full, system)
	return (unasked || slices.Contains(row.optional, system)) && chosen(c.Systems, system, unasked)
}

// PlanPeers compares confer with other systems.
func PlanPeers(c Choice) ([]Setup, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	var plan []Setup
	for _, row := range peerCases {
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
			s := c.setup(system, base)
			s.Case, s.Isolated = row.name, true
			s.twoWay, s.viaPulse, s.music, s.viaJACK = row.twoWay, row.viaPulse, row.music, row.viaJACK
			s.withAudio = s.withAudio && s.twoWay
			plan = append(plan, s)
		}
	}
	if len(plan) == 0 {
		return nil, errors.New("no run has that section, scenario and system: leave one of them out")
	}
	return c.repeat(plan), nil
}
