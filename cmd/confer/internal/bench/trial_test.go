package bench

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestMain(m *testing.M) {
	// Under the race detector four ends take more than two cores.
	childProgram = testenv.PlainConfer
	testenv.Isolate()
	goleak.VerifyTestMain(m)
}

// short runs the first setup of a plan at a small size, for three seconds.
func short(t *testing.T, plan func(Choice) ([]Setup, error), choice Choice) Result {
	t.Helper()
	choice.Duration, choice.NoRealtime = 3*second, true
	if _, err := childProgram(); err != nil { // built before the run's own time limit begins
		t.Fatal(err)
	}
	setups, err := plan(choice)
	if err != nil {
		t.Fatal(err)
	}
	clip, err := Footage{Size: media.Size{Width: 320, Height: 180}, FPS: 15}.Load(t.Context(), func(string) {})
	if err != nil {
		t.Fatal(err)
	}
	setups[0].Scenario.warmUp = 0
	return Run(t.Context(), setups[0], clip, func(time.Duration) {})
}

func expectFigures(t *testing.T, r Result, names ...string) {
	t.Helper()
	for _, name := range names {
		if r.Error != "" || r.Figures[name] <= 0 {
			t.Fatalf("no %s in %v: %s", name, r.Figures, r.Error)
		}
	}
}

func TestCallOverAnEmulatedLink(t *testing.T) {
	r := short(t, PlanCalls, Choice{Scenarios: []string{"step"}})
	expectFigures(t, r, "delay_p50", "age_p95", "fps", "psnr", "width", "kbps", "sound_p50", "first_picture", "cpu", "memory", "outside_codec")
	if len(r.Ends) != 2 || r.Ends[1].Admission == "" || len(r.Timeline) != 3 || r.Timeline[2]["capacity"] != 2500 {
		t.Errorf("ends %v, timeline %v", r.Ends, r.Timeline)
	}
	if r.Figures["delay_p50"] < 25 {
		t.Errorf("a delay of %v ms is below the link's own", r.Figures["delay_p50"])
	}
}

func TestGroupScoresEveryStream(t *testing.T) {
	r := short(t, PlanScheduling, Choice{Group: true})
	expectFigures(t, r, "delay_p50", "fps", "sound_p50", "cpu")
	if want := (320 + 240 + 160 + 80) / 4.0; len(r.Ends) != 4 || r.Figures["width"] != want {
		t.Errorf("%d ends show a mean width of %v, want %v", len(r.Ends), r.Figures["width"], want)
	}
	if r.Figures["delay_p50"] < 15 {
		t.Errorf("a delay of %v ms is below the links' own", r.Figures["delay_p50"])
	}
}

// The page's stamp and grid are a second implementation, which this holds to the first.
func TestChromiumReadsWhatConferSends(t *testing.T) {
	r := short(t, PlanPeers, Choice{Sections: []string{"video"}, Scenarios: []string{"clean"}, Systems: []string{ConferToChromium}})
	expectFigures(t, r, "delay_p50", "width", "kbps", "cpu")
	if r.Figures["psnr"] < 25 {
		t.Errorf("a PSNR of %v dB means that the grids differ", r.Figures["psnr"])
	}
}

func TestConferReadsWhatChromiumSendsFromItsPage(t *testing.T) {
	r := short(t, PlanPeers, Choice{Sections: []string{"video"}, Scenarios: []string{"clean"}, Systems: []string{ChromiumToConfer}})
	if expectFigures(t, r, "delay_p50", "kbps"); r.Figures["psnr"] < 20 {
		t.Errorf("a PSNR of %v dB means that the clip is not the camera", r.Figures["psnr"])
	}
}

func TestFirefoxReadsWhatConferSends(t *testing.T) {
	r := short(t, PlanPeers, Choice{Sections: []string{"video"}, Scenarios: []string{"far"}, Systems: []string{ConferToFirefox}})
	if expectFigures(t, r, "fps", "width", "kbps", "cpu"); r.Figures["delay_p50"] < 120 {
		t.Errorf("a delay of %v ms is below the link's own", r.Figures["delay_p50"])
	}
}

// The run itself fails unless each end is heard at its own ear.
func TestConversationIsHeardBothWays(t *testing.T) {
	r := short(t, PlanPeers, Choice{Sections: []string{"conversation"}, Scenarios: []string{"far"}, Systems: []string{Confer}})
	if expectFigures(t, r, "fps", "likeness", "sound_added"); r.Figures["sound_p50"]-r.Figures["sound_added"] < 119 {
		t.Errorf("the link's own delay was not taken off: %v", r.Figures)
	}
}

func TestASecondCallSharesTheLink(t *testing.T) {
	r := short(t, PlanCalls, Choice{Scenarios: []string{"shared"}, Silent: true})
	if expectFigures(t, r, "kbps", "rival_kbps", "rival_percent"); r.Figures["rival_percent"] >= 100 {
		t.Errorf("the first call sent nothing: %v", r.Figures)
	}
}

func TestMissingPeerFailsItsRun(t *testing.T) {
	path := os.Getenv("PATH")
	t.Setenv("PATH", strings.Join(slices.DeleteFunc(strings.Split(path, ":"), func(dir string) bool {
		_, err := os.Stat(dir + "/gst-launch-1.0")
		return err == nil
	}), ":"))
	r := short(t, PlanPeers, Choice{Sections: []string{"video"}, Scenarios: []string{"clean"}, Systems: []string{GStreamer}})
	if !strings.Contains(r.Error, "make bench installs") {
		t.Errorf("got %q", r.Error)
	}
}

func TestUploadSharesTheLinkWithTCP(t *testing.T) {
	r := short(t, PlanCalls, Choice{Scenarios: []string{"upload"}, Silent: true})
	expectFigures(t, r, "tcp_kbps", "tcp_percent", "kbps")
	if r.Figures["tcp_kbps"] > 4000 || r.Figures["tcp_percent"] >= 100 {
		t.Errorf("TCP did not share a link of 4 Mbit/s: %v", r.Figures)
	}
}

// The run itself fails unless the browsers use the codec and negotiate every means of repair.
func TestChromiumNegotiatesFECAndRTX(t *testing.T) {
	r := short(t, PlanPeers, Choice{Sections: []string{"video"}, Scenarios: []string{"loss"}, Systems: []string{ChromiumH264Tuned}})
	if expectFigures(t, r, "age_p50"); r.Codec != "H264" {
		t.Errorf("the codec is %q", r.Codec)
	}
}
