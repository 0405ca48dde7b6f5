package pipeline

import (
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
)

// expectLive checks the last two seconds of a viewer, which is the peer at this index.
func (w *world) expectLive(host, viewer *virtualEnd, index int, codec string) {
	w.t.Helper()
	fps, _ := viewer.seen(2 * second)
	if got := viewer.stats.Peers[0].Receive; fps < 28 || host.sent(index).Codec != codec || got.Codec != codec || len(viewer.lines()) > 0 {
		w.t.Errorf("viewer %d should get %s: %.0f fps of %+v from %+v, and it said %q", index, codec, fps, got, host.sent(index), viewer.lines())
	}
}

func TestTheCodecIsTheBestThatBothEndsHave(t *testing.T) {
	for _, c := range []struct {
		host, viewer, want string
		size               media.Size
	}{
		{"", "", "H264", small}, {"vp8", "", "VP8", small}, {"h264", "vp8", "VP8", small},
		{"openh264", "", "VP8", small}, {"", "openh264", "VP8", small},
		{"openh264 h264", "openh264", "H264", small}, {"h264", "openh264", "H264", small},
		{"", "", "VP8", media.Size{Width: 161, Height: 91}}, {"h264", "", "H264", media.Size{Width: 161, Height: 91}},
	} {
		inVirtualTime(t, func(w *world) {
			host, viewer := w.open(withCodec(sending(None, c.size), c.host)), w.viewerOf(c.viewer)
			w.mustJoin(host, viewer, plain)
			w.runUntil(2500 * ms)
			if w.expectLive(host, viewer, 0, c.want); host.sent(0).Keyframes != 1 {
				w.t.Errorf("%+v: %+v", c, host.sent(0))
			}
		})
	}
}

func TestABrowserOnALossyPathIsMovedToTheCodecThatHasFEC(t *testing.T) {
	for codec, want := range map[string]string{"auto": "VP8", "h264": "H264"} {
		inVirtualTime(t, func(w *world) {
			w.browsers = true
			host := w.open(withCodec(sending(None, small), codec))
			viewer := w.audience(host, netsim.Link{Delay: 40 * ms, Loss: 0.03, Seed: 1})[0]
			w.runUntil(7 * second)
			w.expectLive(host, viewer, 0, want)
		})
	}
}

func TestAShortProcessorTakesTheQuickerCodecAlsoWithoutCABAC(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		cost := 800 * ms
		host, viewer := w.open(costing(sending(None, small), &cost)), w.viewerOf("openh264")
		w.mustJoin(host, viewer, plain)
		if w.runUntil(6 * second); host.sent(0).Codec != "H264" || host.sent(0).Limit != "processor" {
			w.t.Errorf("%+v", host.sent(0))
		}
	})
}

func TestAGroupTakesWhatAllItsMembersHaveUnlessTheUserHasChosen(t *testing.T) {
	for _, c := range []struct {
		host     string
		want     [3]string
		encoders int
	}{{"auto", [3]string{"VP8", "VP8", "VP8"}, 1}, {"h264", [3]string{"H264", "H264", "VP8"}, 2}, {"openh264 h264", [3]string{"H264", "H264", "VP8"}, 2}} {
		inVirtualTime(t, func(w *world) {
			host := w.open(withCodec(sending(None, small), c.host))
			viewers := []*virtualEnd{w.viewer(), w.viewerOf("openh264"), w.viewerOf("vp8")}
			for i, viewer := range viewers {
				w.mustJoin(host, viewer, plain)
				w.runUntil(second * []time.Duration{1, 4, 8}[i])
			}
			for i, viewer := range viewers {
				w.expectLive(host, viewer, i, c.want[i])
			}
			if host.encoders() != c.encoders {
				w.t.Errorf("%+v: %d encoders are at work", c, host.encoders())
			}
		})
	}
}

func TestAShortOutageCostsNoKeyframe(t *testing.T) {
	for codec, name := range map[string]string{"vp8": "VP8", "h264": "H264"} {
		inVirtualTime(t, func(w *world) {
			link := netsim.Link{Delay: 20 * ms, Queue: 100000}
			for at := time.Duration(0); at < 10*second; at += 4 * ms {
				if at < 3*second || at > 3450*ms {
					link.Trace = append(link.Trace, at)
				}
			}
			host := w.open(withCodec(detailed(), codec))
			viewer := w.audience(host, link)[0]
			w.runUntil(7 * second)
			if w.expectLive(host, viewer, 0, name); host.sent(0).Discarded == 0 || host.sent(0).Keyframes != 1 {
				w.t.Errorf("%+v", host.sent(0))
			}
		})
	}
}
