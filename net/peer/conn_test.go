package peer

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/port"
)

func TestMain(m *testing.M) {
	testenv.Isolate()
	goleak.VerifyTestMain(m)
}

type testEnd struct {
	*Conn
	candidates chan string
	connected  chan struct{}
	packets    chan []byte
}

func newEnd(t *testing.T, config Config) *testEnd {
	t.Helper()
	return newEndAt(t, "127.0.0.1:0", config)
}

func newEndAt(t *testing.T, address string, config Config) *testEnd {
	t.Helper()
	udp, err := port.ListenUDP(netip.MustParseAddrPort(address))
	if err != nil {
		t.Fatal(err)
	}
	return newEndOn(t, Sockets{UDP: udp}, config)
}

func newEndOn(t *testing.T, sockets Sockets, config Config) *testEnd {
	t.Helper()
	network, err := NewNetwork(sockets)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(network.Close)
	e := &testEnd{candidates: make(chan string, 8), connected: make(chan struct{}), packets: make(chan []byte, 4096)}
	config.Candidate = func(text string) { e.candidates <- text }
	config.Connected = func() { close(e.connected) }
	if e.Conn, err = network.NewConn(config); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	return e
}

func await[T any](t *testing.T, from <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-from:
	case <-time.After(time.Minute):
		t.Fatal("waited in vain")
	}
	return v
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// connect lets edit change the offer on its way.
func connect(t *testing.T, offering, answering Config, edit *strings.Replacer) (a, b *testEnd) {
	t.Helper()
	a, b = newEnd(t, offering), newEnd(t, answering)
	offer, err := a.Offer()
	must(t, err)
	answer, err := b.Answer(edit.Replace(offer))
	must(t, err)
	must(t, a.Accept(answer))
	a.AddCandidate(await(t, b.candidates))
	b.AddCandidate(await(t, a.candidates))
	await(t, a.connected)
	await(t, b.connected)
	return a, b
}

func (e *testEnd) collect() {
	e.Receive(func(data []byte, _ bool, _ time.Time) { e.packets <- slices.Clone(data) })
}

var (
	both     = Config{Send: true, Receive: true}
	unedited = strings.NewReplacer()
)

func TestEveryStreamArrivesAsSent(t *testing.T) {
	for _, direct := range []bool{true, false} {
		a, b := connect(t, both, both, unedited)
		a.path.direct.Store(direct)
		parameters := a.Parameters()
		packets := []rtp.Packet{
			{Header: rtp.Header{SSRC: parameters.Video[0].RTXSSRC, PayloadType: parameters.Video[0].First().RTX, SequenceNumber: 1}, Payload: []byte("before any primary packet")},
			{Header: rtp.Header{SSRC: parameters.Video[0].FlexFECSSRC, PayloadType: parameters.Video[0].FlexFEC, SequenceNumber: 2}, Payload: []byte("FEC")},
			{Header: rtp.Header{SSRC: parameters.Video[0].SSRC, PayloadType: parameters.Video[0].First().PayloadType, SequenceNumber: 2000}, Payload: []byte("video")},
			{Header: rtp.Header{SSRC: parameters.Video[0].SSRC, PayloadType: parameters.Video[0].First().PayloadType, SequenceNumber: 500}, Payload: []byte("very late")},
			{Header: rtp.Header{SSRC: parameters.Audio[0].SSRC, PayloadType: parameters.Audio[0].PayloadType}, Payload: []byte("audio")},
			{Header: rtp.Header{SSRC: parameters.Video[0].RTXSSRC, PayloadType: parameters.Video[0].First().RTX, SequenceNumber: 3, Padding: true, PaddingSize: 200}},
		}
		for i := range packets {
			packets[i].Version = 2
			must(t, packets[i].SetExtension(parameters.Video[0].TWCC, []byte{0, byte(i)}))
			must(t, a.WriteRTP(&packets[i].Header, packets[i].Payload))
		}
		b.collect() // late, and nothing may be lost
		for _, want := range packets {
			var got rtp.Packet
			must(t, got.Unmarshal(await(t, b.packets)))
			if got.String() != want.String() || !bytes.Equal(got.Payload, want.Payload) || got.Header.PaddingSize != want.Header.PaddingSize ||
				!bytes.Equal(got.GetExtension(parameters.Video[0].TWCC), want.GetExtension(parameters.Video[0].TWCC)) {
				t.Errorf("got %v, want %v", got, want)
			}
		}
	}
}

func TestEachRTCPPacketArrivesOnce(t *testing.T) {
	for _, direct := range []bool{true, false} {
		a, b := connect(t, Config{Send: true}, Config{Receive: true}, unedited)
		b.path.direct.Store(direct)
		a.collect()
		parameters := a.Parameters()
		compound := []rtcp.Packet{
			&rtcp.ReceiverReport{Reports: []rtcp.ReceptionReport{{SSRC: parameters.Video[0].SSRC}, {SSRC: parameters.Audio[0].SSRC}}},
			&rtcp.TransportLayerNack{MediaSSRC: 12345, Nacks: []rtcp.NackPair{{PacketID: 1}}},
			&rtcp.PictureLossIndication{MediaSSRC: 0},
			&rtcp.PictureLossIndication{MediaSSRC: parameters.Video[0].SSRC},
		}
		for range 2 {
			must(t, b.WriteRTCP(compound))
			for _, packet := range compound {
				want, _ := packet.Marshal()
				if got := await(t, a.packets); !bytes.Equal(got, want) {
					t.Fatalf("got % x, want %v", got, packet)
				}
			}
		}
	}
}

func TestParametersFollowDirections(t *testing.T) {
	for _, configs := range [][2]Config{{both, both}, {{Send: true}, {Receive: true}}, {{Receive: true}, {Send: true}}} {
		a, b := connect(t, configs[0], configs[1], unedited)
		for i, e := range []*testEnd{a, b} {
			parameters, want := e.Parameters(), configs[i]
			video, audio := parameters.Video[0], parameters.Audio[0]
			if video.Send != want.Send || audio.Send != want.Send || video.Receive != want.Receive || audio.Receive != want.Receive ||
				(parameters.Video[0].RTXSSRC != 0) != want.Send || video.SSRC == 0 || audio.SSRC == 0 ||
				slices.Contains([]uint8{parameters.Video[0].First().RTX, parameters.Video[0].FlexFEC, video.TWCC, video.CaptureTime, video.PlayoutDelay, audio.TWCC, audio.CaptureTime}, 0) {
				t.Errorf("%+v gave %+v", want, parameters)
			}
		}
	}
}

func TestAnswerTakesTheOffersNumbers(t *testing.T) {
	a, b := newEnd(t, both), newEnd(t, both)
	offer, err := a.Offer()
	must(t, err)
	_, err = b.Answer(strings.NewReplacer(
		"SAVPF 96 97", "SAVPF 120 124", "rtpmap:96", "rtpmap:120", "rtcp-fb:96", "rtcp-fb:120", "apt=96", "apt=120", "rtpmap:97", "rtpmap:124", "fmtp:97", "fmtp:124",
		"SAVPF 111", "SAVPF 109", "rtpmap:111", "rtpmap:109", "fmtp:111", "fmtp:109", "a=rtcp-fb:111", "a=ignored:",
		"extmap:1 ", "extmap:9 ", flexFECName, "ulpfec", playoutDelayURI, "urn:other",
	).Replace(offer))
	must(t, err)
	got := b.Parameters()
	if got.Video[0].First().PayloadType != 120 || got.Video[0].First().RTX != 124 || got.Audio[0].PayloadType != 109 || got.Video[0].FlexFEC != 0 ||
		got.Video[0].TWCC != 9 || got.Audio[0].TWCC != 0 || got.Video[0].PlayoutDelay != 0 {
		t.Errorf("got %+v", got)
	}
}

func TestNoRTPFromAPeerThatMayOnlyWatch(t *testing.T) {
	a, b := connect(t, Config{Send: true}, both, strings.NewReplacer("a=sendonly", "a=sendrecv"))
	a.collect()
	video := b.Parameters().Video[0]
	for i := range uint16(20) {
		must(t, b.WriteRTP(&rtp.Header{Version: 2, SSRC: video.SSRC, PayloadType: video.First().PayloadType, SequenceNumber: i}, []byte("intrusion")))
		must(t, b.WriteRTCP([]rtcp.Packet{&rtcp.PictureLossIndication{}}))
		if got := await(t, a.packets); bytes.Contains(got, []byte("intrusion")) {
			t.Fatal("a watcher's RTP was delivered")
		}
	}
}

func TestOnlyThePinnedCertificateIsAccepted(t *testing.T) {
	a, other := newEnd(t, both), newEnd(t, both)
	offer, err := a.Offer()
	must(t, err)
	pinned := both
	pinned.Fingerprint = a.network.Fingerprint()
	for name, text := range map[string]string{
		"replaced": strings.ReplaceAll(offer, pinned.Fingerprint, other.network.Fingerprint()),
		"added":    offer + "a=fingerprint:" + other.network.Fingerprint() + "\r\n",
		"removed":  strings.ReplaceAll(offer, "a=fingerprint:", "a=other:"),
	} {
		if _, err := newEnd(t, pinned).Answer(text); err == nil || !strings.Contains(err.Error(), "certificate") {
			t.Errorf("%s: got %v", name, err)
		}
	}
	_, err = newEnd(t, pinned).Answer(offer)
	must(t, err)
}

func TestCandidatesInADescriptionAreBounded(t *testing.T) {
	a, b := newEnd(t, both), newEnd(t, both)
	offer, err := a.Offer()
	must(t, err)
	var many string
	for i := range 3 * maxCandidates {
		many += "a=" + candidate("udp", netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), uint16(2000+i)), i) + "\r\n"
	}
	_, err = b.Answer(strings.Replace(offer, "a=mid:0\r\n", "a=mid:0\r\n"+many, 1))
	must(t, err)
	if got := strings.Count(b.pc.RemoteDescription().SDP, "a=candidate:"); got != maxCandidates {
		t.Errorf("%d candidates were taken", got)
	}
}

func TestTooManySourcesEndTheConnection(t *testing.T) {
	a, b := connect(t, both, both, unedited)
	for ssrc := range uint32(2 * maxSources) {
		// Past the limit the other end hangs up, and a write may fail.
		if err := a.WriteRTCP([]rtcp.Packet{&rtcp.PictureLossIndication{MediaSSRC: ssrc}}); ssrc < maxSources/2 {
			must(t, err)
		}
	}
	await(t, b.in.tooManySources)
}
