package pipeline

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/rbe"
)

// These tests run in virtual time, so their milliseconds do not depend on the machine.

const (
	ms     = time.Millisecond
	second = time.Second
)

var plain = netsim.Link{Delay: 20 * ms}

// dip is too slow for the detailed picture from second 3 to second 10.
var dip = netsim.Link{Delay: 20 * ms, Queue: 30000, Steps: []netsim.Step{
	{Rate: media.Mbps}, {From: 3 * second, Rate: 100 * media.Kbps}, {From: 10 * second, Rate: media.Mbps},
}}

func detailed() Config {
	config := sending(None, media.Size{Width: 640, Height: 360})
	config.PreferDetail, config.MaxBitrate = true, 600*media.Kbps
	return config
}

func TestOnlyTheCallbackLowersTheFrameRate(t *testing.T) {
	for _, cut := range []bool{false, true} {
		inVirtualTime(t, func(w *world) {
			config := detailed()
			config.Experiment.NoScaling = cut
			host := w.open(config)
			w.mustJoin(host, w.viewer(), dip)
			for age := 7 * second; age <= 10*second; age += second {
				w.runUntil(age)
				if s := host.sent(0); s.Overflows == 0 || cut && s.ReservedFPS < 29 || !cut && s.ReservedFPS > 20 {
					w.t.Errorf("with the callback cut %v, after %v: %+v", cut, age, s)
				}
			}
			if w.runUntil(22 * second); host.sent(0).ReservedFPS < 29 || host.sent(0).FPS < 29 {
				w.t.Errorf("the rate does not come back: %+v", host.sent(0))
			}
		})
	}
}

func TestASlowOrLossyPeerChangesNothingForTheRest(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host, slow, lossy, other := w.open(detailed()), w.viewer(), w.viewer(), w.viewer()
		w.mustJoin(host, slow, dip)
		w.mustJoin(host, lossy, netsim.Link{Delay: 20 * ms, Loss: 0.1, Seed: 1})
		w.mustJoin(host, other, plain)
		w.runUntil(10 * second)
		if fps, _ := slow.seen(3 * second); fps == 0 || fps > 20 || host.sent(1).Retransmitted == 0 {
			w.t.Fatalf("the slow peer got %.0f fps, and the lossy one %+v", fps, host.sent(1))
		}
		if fps, delay := other.seen(8 * second); fps < 29.8 || delay > 50*ms || host.sent(2).Keyframes != 1 {
			w.t.Errorf("the other got %.1f fps, up to %v late: %+v", fps, delay, host.sent(2))
		}
	})
}

// costing makes each million pixels take this long to encode.
func costing(config Config, perMillion *time.Duration) Config {
	config.Experiment.afterEncode = func(event *rbe.Event, s media.Size) { event.Spend(*perMillion * time.Duration(s.Pixels()) / 1e6) }
	return config
}

func TestASlowEncoderGetsASmallerPictureKeepsTheSoundAndClimbsBack(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		cost := 1200 * ms // 69 ms for each frame
		host := w.open(costing(sending("tone", small), &cost))
		guest := w.open(Config{Video: None, Audio: None, VideoOut: "/dev/null", AudioOut: filepath.Join(w.t.TempDir(), "out.wav")})
		w.mustJoin(host, guest, plain)
		w.runUntil(8 * second)
		fps, delay := guest.seen(3 * second)
		if s := host.sent(0); s.Width >= small.Width || s.Limit != "processor" || fps < 19 || delay > 120*ms {
			w.t.Errorf("%.0f fps, up to %v late: %+v", fps, delay, s)
		}
		if r := guest.stats.Peers[0].Receive; r.SoundDelay == 0 || r.Concealed > 0 {
			w.t.Errorf("the sound suffers: %+v", r)
		}
		cost = 10 * ms
		w.runUntil(28 * second)
		lines := host.lines()
		if host.sent(0).Width != small.Width || len(lines) > 3 || !host.said("320x180 at 30 fps does not fit") || !strings.Contains(lines[len(lines)-1], "room again") {
			w.t.Errorf("it sends %+v, and said %q", host.sent(0), lines)
		}
	})
}

func TestANewcomerIsRefusedOnlyWhenNothingCanGiveWay(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		cost := 1800 * ms // 26 ms for each frame, which cannot be made smaller
		host, first := w.open(costing(sending(None, media.Size{Width: 160, Height: 90}), &cost)), w.viewer()
		w.mustJoin(host, first, plain)
		var err error
		for age := 2 * second; err == nil && age < 20*second; age += second {
			w.runUntil(age)
			err = w.join(host, w.viewer(), plain)
		}
		w.runUntil(time.Since(w.start) + 3*second)
		if fps, _ := first.seen(2 * second); !errors.Is(err, admission.ErrFull) || fps < 15 {
			w.t.Errorf("the last to come got %v, and the first %.0f fps", err, fps)
		}
	})
}
