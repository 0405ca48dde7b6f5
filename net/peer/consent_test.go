package peer

import (
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/pion/stun/v4"
	"github.com/pion/webrtc/v4"

	"github.com/confer-rtc/confer/net/port"
)

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for limit := time.Now().Add(time.Minute); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal("waited in vain for " + what)
		}
	}
}

func isMedia(p []byte) bool { return p[0]>>6 == 2 }

func isSTUN(p []byte, kind stun.MessageType) bool {
	m := stun.Message{Raw: p}
	return stun.IsMessage(p) && m.Decode() == nil && m.Type == kind
}

// wire counts the media that an end sends to each port, and loses what its filter names.
type wire struct {
	net.PacketConn
	mu     sync.Mutex
	media  map[int]int
	check  []byte // the latest
	filter func(p []byte, to net.Addr) bool
}

func (w *wire) WriteTo(p []byte, to net.Addr) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if isMedia(p) {
		w.media[to.(*net.UDPAddr).Port]++
	} else if isSTUN(p, stun.BindingRequest) {
		w.check = slices.Clone(p)
	}
	if w.filter != nil && w.filter(p, to) {
		return len(p), nil
	}
	return w.PacketConn.WriteTo(p, to)
}

func (w *wire) lose(filter func([]byte, net.Addr) bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.filter = filter
}

func (w *wire) sentTo(address net.Addr) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.media[address.(*net.UDPAddr).Port]
}

func everything([]byte, net.Addr) bool { return true }

type wiredEnd struct {
	*testEnd
	*wire
	sequence uint16
}

// send writes one packet of each kind.
func (e *wiredEnd) send() {
	e.sequence++
	video := e.Parameters().Video[0]
	_ = e.WriteRTP(&rtp.Header{Version: 2, SSRC: video.SSRC, PayloadType: video.First().PayloadType, SequenceNumber: e.sequence}, []byte("picture"))
	_ = e.WriteRTCP([]rtcp.Packet{&rtcp.PictureLossIndication{}})
}

// reaches reports whether media that is written now leaves for an address.
func (e *wiredEnd) reaches(address net.Addr) bool {
	before := e.sentTo(address)
	e.send()
	time.Sleep(20 * time.Millisecond) // for the queue of an indirect path
	return e.sentTo(address) > before
}

// connectWired returns the controlling end first.
func connectWired(t *testing.T, lease time.Duration) (a, b *wiredEnd) {
	selected := make([]*wiredEnd, 2)
	for i := range selected {
		udp, err := port.ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"))
		must(t, err)
		w := &wire{media: map[int]int{}}
		selected[i] = &wiredEnd{wire: w, testEnd: newEndOn(t, Sockets{UDP: udp, Wrap: func(c net.PacketConn) net.PacketConn { w.PacketConn = c; return w }}, both)}
		selected[i].path.lease = lease
	}
	a, b = selected[0], selected[1]
	offer, err := a.Offer()
	must(t, err)
	answer, err := b.Answer(offer)
	must(t, err)
	must(t, a.Accept(answer))
	a.AddCandidate(await(t, b.candidates))
	b.AddCandidate(await(t, a.candidates))
	await(t, a.connected)
	await(t, b.connected)
	return a, b
}

func inEachRole(t *testing.T, lease time.Duration, test func(t *testing.T, sender, peer *wiredEnd)) {
	for _, role := range []string{"controlling", "controlled"} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			a, b := connectWired(t, lease)
			if role == "controlled" {
				a, b = b, a
			}
			test(t, a, b)
		})
	}
}

// expectLapse checks that nothing leaves once the lease is over, and that media then resumes.
func expectLapse(t *testing.T, sender, peer *wiredEnd, loss func([]byte, net.Addr) bool) {
	peer.lose(loss)
	began, last := time.Now(), time.Duration(0)
	// The margin is for an answer that was on its way.
	for time.Since(began) < sender.path.lease+500*time.Millisecond {
		peer.send()
		if sender.reaches(peer.LocalAddr()) {
			last = time.Since(began)
		}
	}
	eventually(t, "media to stop", func() bool { peer.send(); return !sender.reaches(peer.LocalAddr()) })
	if now := time.Now(); sender.path.consents(now) || sender.Heard().After(now.Add(-10*time.Millisecond)) {
		t.Error("a peer that answers no check counts as alive")
	}
	sender.path.direct.Store(false)
	if sender.reaches(peer.LocalAddr()) {
		t.Error("media leaves through the queue")
	}
	peer.lose(nil)
	began = time.Now()
	eventually(t, "media to resume", func() bool { return sender.reaches(peer.LocalAddr()) })
	t.Logf("the last packet left after %v, and media resumed in %v", last, time.Since(began))
}

func TestOnlyAnswersKeepConsent(t *testing.T) {
	t.Parallel()
	for name, loss := range map[string]func([]byte, net.Addr) bool{
		"silence":          everything,
		"checks and media": func(p []byte, _ net.Addr) bool { return isSTUN(p, stun.BindingSuccess) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			inEachRole(t, 2*time.Second, func(t *testing.T, sender, peer *wiredEnd) { expectLapse(t, sender, peer, loss) })
		})
	}
}

func listenUDP(t *testing.T) net.PacketConn {
	socket, err := net.ListenPacket("udp4", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	return socket
}

func TestMediaNeverGoesToAnAddressThatOnlyRepeatsChecks(t *testing.T) {
	t.Parallel()
	inEachRole(t, consentTime, func(t *testing.T, sender, peer *wiredEnd) {
		elsewhere := listenUDP(t)
		peer.lose(everything)
		repeat := func() {
			peer.mu.Lock()
			defer peer.mu.Unlock()
			_, _ = elsewhere.WriteTo(peer.check, sender.LocalAddr())
		}
		eventually(t, "the silent address to be left", func() bool { repeat(); return !sender.reaches(peer.LocalAddr()) })
		for range 20 {
			repeat()
			sender.reaches(peer.LocalAddr())
		}
		peer.lose(nil)
		eventually(t, "media to return", func() bool { repeat(); return sender.reaches(peer.LocalAddr()) })
		if n := sender.sentTo(elsewhere.LocalAddr()); n > 0 {
			t.Errorf("%d packets went to an address that answered no check", n)
		}
	})
}

func TestMediaFollowsANATToANewPort(t *testing.T) {
	t.Parallel()
	inEachRole(t, consentTime, func(t *testing.T, sender, peer *wiredEnd) {
		outside := listenUDP(t)
		var rebound atomic.Bool
		// The test's NAT stands at the sender's socket, where it can pass for the sender.
		sender.lose(func(p []byte, to net.Addr) bool {
			if to.String() == outside.LocalAddr().String() {
				_, _ = sender.PacketConn.WriteTo(p, peer.LocalAddr())
				return true
			}
			return rebound.Load()
		})
		peer.lose(func(p []byte, to net.Addr) bool { rebound.Store(true); _, _ = outside.WriteTo(p, to); return true })
		eventually(t, "the new port", rebound.Load)
		began := time.Now()
		eventually(t, "media at the new port", func() bool { return sender.reaches(outside.LocalAddr()) })
		t.Logf("followed after %v", time.Since(began))
	})
}

// Ten checks would take ten keepalives without the prompt.
func TestAnEarlyCheckLeavesAtOnce(t *testing.T) {
	t.Parallel()
	inEachRole(t, consentTime, func(t *testing.T, sender, _ *wiredEnd) {
		var checks atomic.Int32
		sender.lose(func(p []byte, _ net.Addr) bool {
			if isSTUN(p, stun.BindingRequest) {
				checks.Add(1)
			}
			return false
		})
		began := time.Now()
		for n := range int32(10) {
			sender.path.wantCheck <- struct{}{}
			eventually(t, "a check", func() bool { return checks.Load() > n })
		}
		if took := time.Since(began); took > 8*keepalive {
			t.Errorf("the checks took %v", took)
		}
	})
}

func TestResponsesKeepAnICELitePeerAlive(t *testing.T) {
	t.Parallel()
	settings := webrtc.SettingEngine{LoggerFactory: Quiet}
	settings.SetLite(true)
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetIPFilter(net.IP.IsLoopback)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	lite, err := webrtc.NewAPI(webrtc.WithSettingEngine(settings)).NewPeerConnection(webrtc.Configuration{})
	must(t, err)
	defer func() { _ = lite.GracefulClose() }()
	e := newEnd(t, Config{Send: true})
	e.path.lease = 2 * time.Second
	offer, err := e.Offer()
	must(t, err)
	must(t, lite.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: offer}))
	answer, err := lite.CreateAnswer(nil)
	must(t, err)
	gathered := webrtc.GatheringCompletePromise(lite)
	must(t, lite.SetLocalDescription(answer))
	await(t, gathered)
	must(t, e.Accept(lite.LocalDescription().SDP))
	await(t, e.connected)
	past := time.Now().Add(e.path.lease)
	eventually(t, "life and consent", func() bool { return e.Heard().After(past) && e.path.consents(time.Now()) })
}

func TestDTLSCloseEndsTheConnection(t *testing.T) {
	t.Parallel()
	inEachRole(t, consentTime, func(t *testing.T, sender, peer *wiredEnd) {
		if sender.Ended() || !sender.reaches(peer.LocalAddr()) {
			t.Fatal("it has ended already")
		}
		peer.Conn.Close()
		eventually(t, "the end", sender.Ended)
		if sender.reaches(peer.LocalAddr()) {
			t.Error("media follows the close")
		}
	})
}

func TestICERestartKeepsTheKeys(t *testing.T) {
	t.Parallel()
	a, b := connectWired(t, consentTime)
	value := func(description, key string) string {
		_, rest, _ := strings.Cut(description, "a="+key+":")
		return strings.Fields(rest)[0]
	}
	b.collect()
	for range 2 {
		offer, err := a.OfferRestart()
		must(t, err)
		if a.Route() != "" || a.reaches(b.LocalAddr()) {
			t.Error("the old path is still in use")
		}
		answer, err := b.AnswerRestart(value(offer, "ice-ufrag"), value(offer, "ice-pwd"))
		must(t, err)
		must(t, a.AcceptRestart(value(answer, "ice-ufrag"), value(answer, "ice-pwd")))
		a.AddCandidate(b.network.hostCandidates("udp")[0])
		eventually(t, "media", func() bool { return a.reaches(b.LocalAddr()) })
		await(t, b.packets)
		eventually(t, "media back", func() bool { return b.reaches(a.LocalAddr()) })
	}
}
