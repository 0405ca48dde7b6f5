//go:build interop

package bench

import (
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

func runPeer(t *testing.T, scenario, system string, length time.Duration) Result {
	t.Helper()
	plan, err := PlanPeers(Choice{Sections: []string{"video"}, Scenarios: []string{scenario}, Systems: []string{system}, Duration: length, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	clip, err := Footage{Size: media.Size{Width: 640, Height: 360}, FPS: 30}.Load(t.Context(), func(string) {})
	if err != nil {
		t.Fatal(err)
	}
	return Run(t.Context(), plan[0], clip, func(time.Duration) {})
}

func TestInteropChromiumSendsFECUnderLoss(t *testing.T) {
	for _, system := range []string{Chromium, ChromiumTuned} {
		expectFigures(t, runPeer(t, "loss", system, 12*second), "fec_percent", "rtx_percent", "dropped_percent")
	}
}

func TestInteropChromiumUsesEachCodec(t *testing.T) {
	for system, codec := range map[string]string{"chromium-h264": "H264", "chromium-vp9-tuned": "VP9", "chromium-av1-tuned": "AV1"} {
		r := runPeer(t, "clean", system, 3*second)
		if expectFigures(t, r, "age_p50", "psnr"); r.Codec != codec || r.Figures["fec_percent"] != 0 {
			t.Errorf("%s sent %q, and %v%% FEC with nothing lost", system, r.Codec, r.Figures["fec_percent"])
		}
	}
}
