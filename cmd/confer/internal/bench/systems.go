package bench

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/browser"
)

// The systems that other code names.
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

// system is a sender and a receiver with their settings. The systems table is the one place that declares them.
type system struct {
	name, about string
	// start starts the endpoints, and returns when media flows between them.
	start func(*trial, context.Context) error
	// startUp is about how much longer than confer it takes to start, on two idle cores.
	startUp time.Duration

	// These are confer's settings.
	codec                         string
	smooth, noRealtime, noScaling bool
	// viewer, if set, is the browser that receives from confer.
	viewer string
	// chromium is set for a call between two Chromiums.
	chromium browser.Settings
	// arguments go to GStreamer's encoder or to JackTrip.
	arguments string
}

const chromiumStartUp, firefoxStartUp = 1500 * ms, 6 * second

var systems = []system{
	{name: Confer, start: (*trial).startConfer, about: "Two confers at their defaults, which as root include real-time scheduling."},
	{name: ConferNoRealtime, start: (*trial).startConfer, noRealtime: true, about: "Two confers that do not ask for real-time scheduling."},
	{name: ConferUnscaled, start: (*trial).startConfer, noScaling: true, about: "Two confers whose rate-adaptation callback is cut."},
	{name: ConferSmooth, start: (*trial).startConfer, smooth: true, about: "Two confers with smooth playout."},
	{name: ConferVP8, start: (*trial).startConfer, codec: "vp8", about: "Two confers with VP8, which is what they choose on a machine without x264."},
	{name: ConferToChromium, start: (*trial).startConfer, viewer: "chromium", startUp: chromiumStartUp,
		about: "Confer sends, and a default Chromium watches on confer's page."},
	{name: ConferToFirefox, start: (*trial).startConfer, viewer: "firefox", startUp: firefoxStartUp,
		about: "Confer sends, and a default Firefox watches on confer's page."},
	{name: ChromiumToConfer, start: (*trial).startBrowserToConfer, startUp: chromiumStartUp,
		about: "A default Chromium sends from confer's page, and confer receives."},
	chromium(Chromium, "VP8"), chromium(ChromiumTuned, "VP8"),
	chromium("chromium-h264", "H264"), chromium(ChromiumH264Tuned, "H264"),
	chromium("chromium-vp9", "VP9"), chromium("chromium-vp9-tuned", "VP9"),
	chromium("chromium-av1", "AV1"), chromium("chromium-av1-tuned", "AV1"),
	{name: GStreamer, start: (*trial).startGStreamer, arguments: "cpu-used=-6", // a common setting for live VP8
		about: "Bare VP8 over RTP at 2 Mbit/s, with no encryption, loss repair or adaptation."},
	{name: GStreamerTuned, start: (*trial).startGStreamer, arguments: "cpu-used=-12 static-threshold=300",
		about: "GStreamer with a faster setting of the encoder, at about the same quality."},
	{name: JackTrip, start: (*trial).startJackTrip, about: "Uncompressed stereo between two JackTrips at their defaults, with no video."},
	{name: JackTripTuned, start: (*trial).startJackTrip, arguments: "--queue 2 --udprt",
		about: "JackTrip with the shortest queue, and real-time threads for the network."},
}

func chromium(name, codec string) system {
	s := system{name: name, start: (*trial).startChromiums, startUp: chromiumStartUp}
	s.chromium = browser.Settings{Codec: codec, Tuned: strings.HasSuffix(name, "-tuned")}
	s.about = "Two Chromiums with " + codec + ", otherwise at their defaults, which may shrink the picture."
	if s.chromium.Tuned {
		s.about = "Two Chromiums with " + codec + ", no playout delay, a fixed resolution, a start at 2 Mbit/s, and FlexFEC."
	}
	return s
}

func (s system) twoChromiums() bool { return s.chromium.Codec != "" }

var (
	// Systems are the names of all that can be measured.
	Systems = systemNames(func(system) bool { return true })
	// Chromiums are the names of those that are a call between two Chromiums.
	Chromiums = systemNames(system.twoChromiums)
)

func systemNames(keep func(system) bool) (names []string) {
	for _, s := range systems {
		if keep(s) {
			names = append(names, s.name)
		}
	}
	return names
}

// AboutSystem describes a system in a sentence. It returns "" for an unknown name.
func AboutSystem(name string) string {
	if i := slices.Index(Systems, name); i >= 0 {
		return systems[i].about
	}
	return ""
}
