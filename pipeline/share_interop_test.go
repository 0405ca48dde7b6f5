//go:build interop

package pipeline

import (
	"fmt"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/port"
)

// browserEnd sends two moving canvases, a small one as its camera and a large one as its screen.
const browserEnd = `(() => {
	window.pc = new RTCPeerConnection({bundlePolicy: "max-bundle"});
	const canvas = (width, height) => {
		const c = Object.assign(document.createElement("canvas"), {width, height}), pen = c.getContext("2d");
		document.body.append(c);
		setInterval(() => {
			pen.fillStyle = "hsl(" + Math.random() * 360 + " 80% 50%)";
			pen.fillRect(Math.random() * width, Math.random() * height, 99, 99);
		}, 66);
		const [track] = c.captureStream(15).getVideoTracks();
		return Object.assign(track, {contentHint: "detail"});
	};
	const tracks = [null, canvas(320, 180), canvas(960, 540)];
	pc.ontrack = ({track}) => document.body.append(Object.assign(document.createElement("video"),
		{srcObject: new MediaStream([track]), muted: true, autoplay: true}));
	window.describe = async (offer) => {
		if (offer) await pc.setRemoteDescription({type: "offer", sdp: offer});
		else for (const kind of ["audio", "video", "video"]) pc.addTransceiver(kind);
		for (const [i, t] of pc.getTransceivers().entries()) {
			t.direction = "sendrecv";
			await t.sender.replaceTrack(tracks[i]);
		}
		await pc.setLocalDescription();
		return pc.localDescription.sdp;
	};
	window.inbound = async (i) => [...(await pc.getTransceivers()[i].receiver.getStats()).values()].find((s) => s.type === "inbound-rtp") ?? {};
})()`

type inbound struct{ FrameWidth, FramesDecoded, PliCount, NackCount int }

// leaky loses every twentieth RTP packet in each direction while it is on.
type leaky struct {
	*peer.Conn
	on      atomic.Bool
	out, in atomic.Int64
}

func (l *leaky) loses(count *atomic.Int64) bool { return l.on.Load() && count.Add(1)%20 == 0 }

func (l *leaky) WriteRTP(h *rtp.Header, payload []byte) error {
	if l.loses(&l.out) {
		return nil
	}
	return l.Conn.WriteRTP(h, payload)
}

// starved makes a screen's encoder as slow as it is on a busy machine, while it is on.
type starved struct {
	codec.Video
	on atomic.Bool
}

type starvedEncoder struct {
	codec.Encoder
	on *atomic.Bool
}

func (s *starved) NewEncoder(settings codec.Settings) codec.Encoder {
	return starvedEncoder{s.Video.NewEncoder(settings), &s.on}
}

func (s starvedEncoder) Encode(picture *media.Frame, plan codec.Plan) ([]byte, bool, error) {
	if s.on.Load() {
		time.Sleep(200 * time.Millisecond)
	}
	return s.Encoder.Encode(picture, plan)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// dial connects to a tab that runs browserEnd, with no page and no signalling between them.
func (e *end) dial(tab *testenv.Tab, offers bool) *peer.Conn {
	udp, err := port.ListenUDP(netip.MustParseAddrPort(testenv.Address + ":0"))
	check(e.t, err)
	network, err := peer.NewNetwork(peer.Sockets{UDP: udp})
	check(e.t, err)
	e.t.Cleanup(network.Close)
	connected := make(chan struct{})
	conn, err := network.NewConn(peer.Config{
		Send: true, Receive: true, Screen: true, Browser: true, Member: true, Codecs: e.offer(),
		Candidate: func(string) {}, Connected: func() { close(connected) },
	})
	check(e.t, err)
	e.t.Cleanup(conn.Close)
	var ours, theirs string
	if offers {
		ours, err = conn.Offer()
		check(e.t, err)
		check(e.t, tab.Eval(fmt.Sprintf("describe(%q)", conn.WithCandidates(e.t.Context(), ours)), &theirs))
		check(e.t, conn.Accept(theirs))
	} else {
		check(e.t, tab.Eval("describe()", &theirs))
		ours, err = conn.Answer(theirs)
		check(e.t, err)
		check(e.t, tab.Eval(fmt.Sprintf(`pc.setRemoteDescription({type: "answer", sdp: %q})`, conn.WithCandidates(e.t.Context(), ours)), nil))
	}
	select {
	case <-connected:
	case <-time.After(time.Minute):
		e.t.Fatal("the browser does not connect")
	}
	return conn
}

func TestInteropScreensCrossBothWaysWithBrowsers(t *testing.T) {
	for name, start := range map[string]func() (*testenv.Browser, error){
		"Chromium": func() (*testenv.Browser, error) { return testenv.StartChromium() },
		"Firefox":  func() (*testenv.Browser, error) { return testenv.StartFirefox() },
	} {
		t.Run(name, func(t *testing.T) {
			browser, err := start()
			check(t, err)
			defer browser.Close()
			for _, offers := range []bool{true, false} {
				t.Run(fmt.Sprint("offers=", offers), func(t *testing.T) { exchangeScreens(t, browser, offers) })
			}
		})
	}
}

func exchangeScreens(t *testing.T, browser *testenv.Browser, offers bool) {
	tab, err := browser.NewTab("")
	check(t, err)
	defer func() { check(t, tab.Close()) }()
	check(t, tab.Eval(browserEnd, nil))
	config := sending(None, small)
	config.VideoOut = "/dev/null"
	e := open(t, config)
	shown := &monitor{Display: e.display}
	e.display = shown
	check(t, e.admit(identity{id: 2, browser: true}, mesh.State{Sharing: true}))
	m, wire := e.member(2), &leaky{Conn: e.dial(tab, offers)}
	e.connect(m.stages, wire.Parameters(), wire)
	wire.Receive(func(data []byte, isRTCP bool, arrived time.Time) {
		if isRTCP || !wire.loses(&wire.in) {
			m.arrive(data, isRTCP, arrived)
		}
	})
	var face, screen inbound
	await := func(what string, met func() bool) {
		t.Helper()
		e.await(what, 0, func(PeerStats) bool {
			check(t, tab.Eval("inbound(1)", &face))
			check(t, tab.Eval("inbound(2)", &screen))
			return met()
		})
		t.Logf("%s: face %+v, screen %+v", what, face, screen)
	}
	screens := func() (n int, size media.Size) {
		shown.mu.Lock()
		defer shown.mu.Unlock()
		if shown.last != nil {
			size = shown.last.Size
		}
		return len(shown.frames), size
	}
	moreScreens := func(what string) {
		t.Helper()
		before, _ := screens()
		await(what, func() bool { n, size := screens(); return n > before+30 && size.Width > small.Width })
	}

	await("the face", func() bool { return face.FramesDecoded > 30 && e.state().members[0].receiving.Stats().Frames > 10 })
	d, vp8 := make(desktop, 1), &starved{Video: e.codecs.set[media.VP8]}
	e.sharer.VP8 = vp8
	check(t, e.shareSource(d))
	d.show(newPage(1, 0))
	await("the screen", func() bool { return screen.FrameWidth == fullHD.Width })
	moreScreens("its screen")

	wire.on.Store(true)
	decoded := screen.FramesDecoded
	d.show(newPage(2, 0))
	await("the screen through loss", func() bool { return screen.FramesDecoded > decoded+8 })
	moreScreens("its screen through loss")
	wire.on.Store(false)
	if got := m.receiving.Stats(); got.Size != small || got.Repaired == 0 || face.FrameWidth != small.Width {
		t.Errorf("its camera gave %+v, and it has %+v", got, face)
	}
	m.receiving.RestScreen()
	moreScreens("its screen after a request for a keyframe")

	vp8.on.Store(true)
	asked, last, still := screen.PliCount, 0, 0
	e.await("a still screen for five seconds", 0, func(s PeerStats) bool {
		if seconds := int(time.Since(e.began).Seconds()); seconds > last {
			if last, still = seconds, still+1; s.Send.ScreenFPS > 1.1 {
				still = 0
			}
		}
		return still > 5
	})
	if await("the end", func() bool { return true }); screen.PliCount > asked {
		t.Errorf("it asked a still screen for keyframes: %+v", screen)
	}
}
