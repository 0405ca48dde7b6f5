package bench

import (
	"slices"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/browser"
)

// The systems that are named elsewhere.
const (
	Confer            = "confer"
	ConferNoRealtime  = "confer-no-realtime"
	ConferUnscaled    = "confer-unscaled"
	ConferToChromium  = "confer-to-chromium"
	ConferToFirefox   = "confer-to-firefox"
	ConferSmooth      = "confer-smooth"
	ConferVP8         = "confer-vp8"
	ChromiumToConfer  = "chromium-to-confer"
	Chromium          = "chromium"
	ChromiumTuned     = "chromium-tuned"
	ChromiumH264Tuned = "chromium-h264-tuned"
	JackTrip          = "jacktrip"
	JackTripTuned     = "jacktrip-tuned"
	GStreamer         = "gstreamer"
	GStreamerTuned    = "gstreamer-tuned"
)

var (
	// Chromiums are the set-ups of a call between two browsers. One that names no codec uses VP8.
	Chromiums = []string{
		Chromium, ChromiumTuned, "chromium-h264", ChromiumH264Tuned, "chromium-vp9", "chromium-vp9-tuned", "chromium-av1", "chromium-av1-tuned",
	}
	// Systems are all that can be measured.
	Systems = slices.Concat([]string{Confer, ConferNoRealtime, ConferUnscaled, ConferSmooth, ConferVP8, ConferToChromium, ConferToFirefox, ChromiumToConfer}, Chromiums, []string{GStreamer, GStreamerTuned, JackTrip, JackTripTuned})
)

// browserSettings are those of one of the Chromiums, and otherwise the defaults.
func browserSettings(system string) browser.Settings {
	settings := browser.Settings{Codec: "VP8"}
	if slices.Contains(Chromiums, system) {
		for _, word := range strings.Split(system, "-")[1:] {
			if word == "tuned" {
				settings.Tuned = true
			} else {
				settings.Codec = strings.ToUpper(word)
			}
		}
	}
	return settings
}

// AboutSystem describes a system in a sentence, and is empty for an unknown one.
func AboutSystem(system string) string {
	if slices.Contains(Chromiums, system) {
		settings := browserSettings(system)
		if settings.Tuned {
			return "Two Chromiums with " + settings.Codec + ", no playout delay, the picture's size held, a start at 2 Mbit/s, and FlexFEC."
		}
		return "Two Chromiums with " + settings.Codec + ", otherwise at their defaults, which may shrink the picture."
	}
	return map[string]string{
		Confer:           "Two confers at their defaults, which as root include real-time scheduling.",
		ConferNoRealtime: "Two confers that do not ask for real-time scheduling.",
		ConferUnscaled:   "Two confers whose rate-adaptation callback is cut.",
		ConferToChromium: "Confer sends, and a default Chromium watches on confer's page.",
		ConferToFirefox:  "Confer sends, and a default Firefox watches on confer's page.",
		ConferSmooth:     "Two confers with smooth playout.",
		ConferVP8:        "Two confers with VP8, which is what they choose on a machine without x264.",
		ChromiumToConfer: "A default Chromium sends from confer's page, and confer receives.",
		GStreamer:        "Bare VP8 over RTP at 2 Mbit/s, with no encryption, repair or adaptation.",
		JackTrip:         "Uncoded stereo between two JackTrips at their defaults, with no pictures.",
		JackTripTuned:    "The same with the shortest queue, and real-time threads for the network.",
		GStreamerTuned:   "The same with a faster setting of the encoder.",
	}[system]
}
