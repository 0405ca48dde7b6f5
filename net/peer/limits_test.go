package peer

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/pion/webrtc/v4"

	"github.com/confer-rtc/confer/net/port"
)

func TestTrickledCandidatesAreBounded(t *testing.T) {
	a, b := newEnd(t, both), newEnd(t, both)
	offer, err := a.Offer()
	must(t, err)
	_, err = b.Answer(offer)
	must(t, err)
	for i := range 3 * 64 {
		b.AddCandidate(candidate("udp", netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), uint16(2000+i)), i))
	}
	var taken int
	eventually(t, "the candidates", func() bool {
		taken = 0
		for _, stats := range b.pc.GetStats() {
			if c, ok := stats.(webrtc.ICECandidateStats); ok && c.Type == webrtc.StatsTypeRemoteCandidate {
				taken++
			}
		}
		return taken >= 64
	})
	if taken != 64 {
		t.Errorf("%d candidates were taken", taken)
	}
}

func TestOwnerSeesTheEndAfterTooManySources(t *testing.T) {
	a, b := connect(t, both, both, unedited)
	for ssrc := range uint32(65) {
		must(t, a.WriteRTCP([]rtcp.Packet{&rtcp.PictureLossIndication{MediaSSRC: ssrc}}))
	}
	eventually(t, "the end of the connection", b.Ended)
}

// srtpCopier copies the SRTP packets that leave.
type srtpCopier struct {
	net.PacketConn
	sent chan []byte
}

func (c srtpCopier) WriteTo(p []byte, to net.Addr) (int, error) {
	if p[0]>>6 == 2 {
		c.sent <- slices.Clone(p)
	}
	return c.PacketConn.WriteTo(p, to)
}

func TestEachConnectionHasAESGCMWithNewKeys(t *testing.T) {
	udp, err := port.ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"))
	must(t, err)
	sent := make(chan []byte, 8)
	offering := newEndOn(t, Sockets{UDP: udp, Wrap: func(c net.PacketConn) net.PacketConn { return srtpCopier{c, sent} }}, both).network
	answering := newEnd(t, both).network
	payload := []byte("the same picture twice")
	var earlier []byte
	for range 2 {
		connected := make(chan struct{})
		a, err := offering.NewConn(Config{Send: true, Reached: answering.sockets.UDP.Bound(), Candidate: func(string) {}, Connected: func() { close(connected) }})
		must(t, err)
		t.Cleanup(a.Close)
		b, err := answering.NewConn(Config{Receive: true, Reached: udp.Bound(), Candidate: func(string) {}, Connected: func() {}})
		must(t, err)
		t.Cleanup(b.Close)
		offer, err := a.Offer()
		must(t, err)
		answer, err := b.Answer(offer)
		must(t, err)
		must(t, a.Accept(answer))
		await(t, connected)
		header := rtp.Header{Version: 2, SSRC: 1, PayloadType: a.Parameters().Video[0].First().PayloadType}
		must(t, a.WriteRTP(&header, payload))
		got := await(t, sent)
		// The other profile's tag has 10 bytes.
		if tag := len(got) - header.MarshalSize() - len(payload); tag != 16 || bytes.Contains(got, payload) || bytes.Equal(got, earlier) {
			t.Errorf("sent % x after % x", got, earlier)
		}
		earlier = got
		a.Close() // two ports carry one connection at a time
		b.Close()
	}
}
