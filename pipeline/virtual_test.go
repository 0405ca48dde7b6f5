package pipeline

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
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
			config := withCodec(detailed(), "vp8") // H.264 nearly fits the dip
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

// audience joins a viewer over each link, a third of a second apart.
func (w *world) audience(host *virtualEnd, links ...netsim.Link) (viewers []*virtualEnd) {
	for _, link := range links {
		viewer := w.viewer()
		w.mustJoin(host, viewer, link)
		viewers = append(viewers, viewer)
		w.runUntil(time.Since(w.start) + second/3)
	}
	return viewers
}

// encoders counts those that are at work.
func (e *virtualEnd) encoders() (n int) {
	for _, p := range e.stats.Processes {
		if strings.HasPrefix(p.Name, "encode ") && !strings.HasPrefix(p.Name, "encode audio") && p.ActualRate > 1 {
			n++
		}
	}
	return n
}

func TestPeersOnLikePathsShareOneEncoder(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		cost := 200 * ms // 12 ms for each frame, of which two lanes hold four
		host := w.open(costing(sending(None, small), &cost))
		viewers := w.audience(host, slices.Repeat([]netsim.Link{plain}, 8)...)
		w.runUntil(12 * second) // past the time in which the last would be found unlike the rest
		for i, viewer := range viewers {
			if fps, delay := viewer.seen(2 * second); fps < 29.5 || delay > 70*ms || host.sent(i).Width != small.Width {
				w.t.Errorf("viewer %d got %.1f fps, up to %v late: %+v", i, fps, delay, host.sent(i))
			}
		}
		if host.encoders() != 1 || len(host.lines()) > 0 {
			w.t.Errorf("%d encoders are at work, and the host said %q", host.encoders(), host.lines())
		}
	})
}

func TestASlowOrLossyPeerChangesNothingForTheRest(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host := w.open(detailed())
		late := dip
		late.Steps = []netsim.Step{{Rate: media.Mbps}, {From: 7 * second, Rate: 100 * media.Kbps}}
		viewers := w.audience(host, plain, late, netsim.Link{Delay: 20 * ms, Loss: 0.1, Seed: 1}, plain)
		w.runUntil(7 * second)
		before := host.sent(0)
		w.runUntil(14 * second)
		if fps, delay := viewers[1].seen(2 * second); fps == 0 || fps > 20 || delay > 400*ms {
			w.t.Errorf("the slow peer got %.0f fps, up to %v late", fps, delay)
		}
		if fps, _ := viewers[2].seen(2 * second); fps < 25 || host.sent(2).Retransmitted == 0 {
			w.t.Errorf("the lossy peer got %.0f fps: %+v", fps, host.sent(2))
		}
		for _, i := range []int{0, 3} {
			fps, delay := viewers[i].seen(7 * second)
			if fps < 29.8 || delay > 60*ms || host.sent(0).Keyframes != before.Keyframes || host.sent(i).Kbps < 520 {
				w.t.Errorf("another got %.1f fps, up to %v late: %+v, after %+v", fps, delay, host.sent(i), before)
			}
		}
		if host.encoders() != 3 {
			w.t.Errorf("%d encoders are at work", host.encoders())
		}
	})
}

func TestAMembersOverflowDropsOnlyItsOwnUpperLayer(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host := w.open(detailed())
		brief := netsim.Link{Delay: 20 * ms, Queue: 30000, Steps: []netsim.Step{
			{Rate: media.Mbps}, {From: 7 * second, Rate: 350 * media.Kbps}, {From: 7600 * ms, Rate: media.Mbps},
		}}
		viewers := w.audience(host, plain, plain, brief)
		w.runUntil(7 * second)
		before := host.sent(2)
		w.runUntil(8 * second)
		slowed, _ := viewers[2].seen(second)
		other, _ := viewers[0].seen(second)
		w.runUntil(11 * second)
		after := host.sent(2)
		if slowed < 15 || slowed > 27 || other < 29 || after.FPS < 29 || after.Keyframes != before.Keyframes || host.encoders() != 1 {
			w.t.Errorf("it got %.0f fps and another %.0f, from %d encoders: %+v, after %+v", slowed, other, host.encoders(), after, before)
		}
	})
}

func TestMembersWhoseLinksStayThinLeaveTheGroupTogether(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host, thin := w.open(detailed()), dip
		thin.Steps = []netsim.Step{{Rate: media.Mbps}, {From: 5 * second, Rate: 100 * media.Kbps}}
		viewers := w.audience(host, thin, thin, plain)
		w.runUntil(14 * second) // either may first have needed a smaller size
		before := host.stats
		w.runUntil(17 * second)
		for i, least := range []float64{6, 6, 29.5} {
			if fps, delay := viewers[i].seen(3 * second); fps < least || delay > 400*ms || host.sent(i).Keyframes > before.Peers[i].Send.Keyframes+1 {
				w.t.Errorf("viewer %d got %.0f fps, up to %v late: %+v", i, fps, delay, host.sent(i))
			}
		}
	})
}

func TestAGroupOutlivesAnOutageAtItsOwnEnd(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host := w.open(detailed())
		outage := netsim.Link{Delay: 20 * ms, Queue: 30000}
		for at := time.Duration(0); at < 20*second; at += 2 * ms {
			if at < 7*second || at > 9*second {
				outage.Trace = append(outage.Trace, at)
			}
		}
		viewers := w.audience(host, outage, outage, outage)
		w.runUntil(13 * second)
		for i, viewer := range viewers {
			if fps, delay := viewer.seen(2 * second); fps < 29 || delay > 100*ms || host.encoders() != 1 {
				w.t.Errorf("%.0f fps, up to %v late, from %d encoders: %+v", fps, delay, host.encoders(), host.sent(i))
			}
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
		if r := guest.stats.Peers[0].Receive; r.AudioDelay == 0 || r.Concealed > 0 {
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

func TestReceivingStagesFollowTheFrameRate(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		config := withCodec(sending(None, small), "vp8") // for frames of several packets
		config.FPS = 10
		host := w.open(config)
		viewer := w.audience(host, plain)[0]
		w.runUntil(6 * second)
		got := map[string]ProcessStats{}
		for _, p := range viewer.stats.Processes {
			got[p.Name] = p
		}
		if d, r := got["decode 1"], got["reassemble 1"]; d.D < 80 || d.D > 120 || r.X < 2 || got["present 1"].Lane != d.Lane {
			w.t.Errorf("got %+v", got)
		}
	})
}
