package port

import (
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pion/stun/v4"
)

var media = []byte("\x80 a packet of media")

func newRequest() *stun.Message { return stun.MustBuild(stun.TransactionID, stun.BindingRequest) }

// signedAnswer is what ICE sends for a check with the right password.
func signedAnswer(request *stun.Message) []byte {
	return stun.MustBuild(request, stun.BindingSuccess, stun.NewShortTermIntegrity("password")).Raw
}

// twoAddresses is a socket on every interface, and a peer that is on neither of its two addresses.
type twoAddresses struct {
	t             *testing.T
	socket        *Socket
	peer          *net.UDPConn
	first, second netip.Addr
	removeSecond  func()
	buffer        []byte
}

func forBothVersions(t *testing.T, test func(*testing.T, twoAddresses)) {
	for name, prefix := range map[string]string{"IPv4": "203.0.113.", "IPv6": "2001:db8::"} {
		t.Run(name, func(t *testing.T) {
			addAddress(t, prefix+"1")
			addAddress(t, prefix+"9")
			a := twoAddresses{
				t: t, first: netip.MustParseAddr(prefix + "1"), second: netip.MustParseAddr(prefix + "2"), removeSecond: addAddress(t, prefix+"2"),
				socket: must(ListenUDP(netip.AddrPort{})), peer: must(net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(prefix + "9")})),
				buffer: make([]byte, 1500),
			}
			defer func() { _, _ = a.socket.Close(), a.peer.Close() }()
			_, _ = a.socket.SetReadDeadline(time.Now().Add(time.Minute)), a.peer.SetReadDeadline(time.Now().Add(time.Minute))
			test(t, a)
		})
	}
}

func (a twoAddresses) arrive(packet []byte, at netip.Addr) {
	must(a.peer.WriteToUDPAddrPort(packet, netip.AddrPortFrom(at, a.socket.Bound().Port())))
	if _, _, to, err := a.socket.ReadFromTo(a.buffer); to != at {
		a.t.Fatalf("a packet for %v came to %v: %v", at, to, err)
	}
}

// source sends a packet, and returns the address that the peer has it from.
func (a twoAddresses) source(packet []byte) netip.Addr {
	must(a.socket.WriteToAddrPort(packet, a.peer.LocalAddr().(*net.UDPAddr).AddrPort()))
	_, from, err := a.peer.ReadFromUDPAddrPort(a.buffer)
	return must(from.Addr(), err)
}

func TestEachRequestIsAnsweredFromTheAddressThatItAsked(t *testing.T) {
	forBothVersions(t, func(t *testing.T, a twoAddresses) {
		asked := []netip.Addr{a.second, a.first}
		var requests []*stun.Message
		// Two requests may fall in one place of the table, and the older is then not remembered.
		for distinct := map[*request]bool{}; len(requests) < len(asked); {
			r := newRequest()
			a.socket.sources.class(r.Raw)
			if slot, _ := a.socket.sources.slot(a.peer.LocalAddr().(*net.UDPAddr).AddrPort()); !distinct[slot] {
				distinct[slot] = true
				a.arrive(r.Raw, asked[len(requests)])
				requests = append(requests, r)
			}
		}
		for i, r := range requests {
			for _, kind := range []stun.MessageType{stun.BindingSuccess, stun.BindingError} {
				if got := a.source(stun.MustBuild(r, kind).Raw); got != asked[i] {
					t.Errorf("%v was asked, and the %v came from %v", asked[i], kind, got)
				}
			}
		}
		if n := len(a.socket.sources.peers); n != 0 {
			t.Errorf("%d peers are kept that gave no password", n)
		}
	})
}

func TestMediaLeavesFromTheAddressInUseUntilItIsGone(t *testing.T) {
	forBothVersions(t, func(t *testing.T, a twoAddresses) {
		check := newRequest()
		a.arrive(check.Raw, a.second)
		a.source(signedAnswer(check))
		if n := testing.AllocsPerRun(50, func() {
			a.arrive(media, a.second)
			a.arrive(media, a.first) // as a forger would
			if got := a.source(media); got != a.second {
				t.Fatalf("media came from %v", got)
			}
		}); n != 0 {
			t.Errorf("%v allocations", n)
		}
		a.removeSecond()
		if got := a.source(media); got == a.second || len(a.socket.sources.peers) != 0 {
			t.Errorf("media came from %v, and %d peers are kept", got, len(a.socket.sources.peers))
		}
	})
}

// Without IPv6 in the kernel, a socket on every interface is one for IPv4 alone.
func TestPktinfoOfAnIPv4Socket(t *testing.T) {
	conn := must(net.ListenUDP("udp4", nil))
	defer func() { _ = conn.Close() }()
	info, control := newPktinfo(false), make([]byte, 64)
	must(0, must(conn.SyscallConn()).Control(func(fd uintptr) { must(0, info.enable(fd)) }))
	source, target := netip.MustParseAddr("127.0.0.3"), netip.MustParseAddr("127.0.0.2")
	_, _, err := conn.WriteMsgUDPAddrPort(media, info.encode(source), netip.AddrPortFrom(target, conn.LocalAddr().(*net.UDPAddr).AddrPort().Port()))
	must(0, err)
	_, n, _, from, err := conn.ReadMsgUDPAddrPort(make([]byte, 100), control)
	if to := info.decode(control[:n]); from.Addr() != source || to != target {
		t.Errorf("the packet went from %v to %v: %v", from, to, err)
	}
}

var (
	routed, other, unused = netip.MustParseAddr("203.0.113.1"), netip.MustParseAddr("203.0.113.2"), netip.MustParseAddr("203.0.113.3")
	remote                = netip.MustParseAddrPort("203.0.113.9:9")
)

// table is sources with a clock that the test moves.
type table struct {
	*sources
	now time.Time
}

func newTable() *table {
	return &table{newSources(func(netip.AddrPort) netip.Addr { return routed }), time.Unix(0, 0)}
}

func (s *table) checkedBy(peer netip.AddrPort, at netip.Addr) {
	check := newRequest()
	s.received(check.Raw, peer, at, s.now)
	s.choose(nil, signedAnswer(check), peer, s.now)
}

func (s *table) expect(t *testing.T, packet []byte, want ...netip.Addr) {
	t.Helper()
	if got := s.choose(nil, packet, remote, s.now); !slices.Equal(got, want) {
		t.Errorf("the packet leaves from %v, want %v", got, want)
	}
}

func TestSourceFollowsThePeersDataAndNoForgery(t *testing.T) {
	s := newTable()
	s.checkedBy(remote, routed)
	s.checkedBy(remote, other)
	s.expect(t, media, routed)
	s.received(media, remote, other, s.now)
	s.expect(t, media, other)

	for range 10 {
		s.now = s.now.Add(evidenceLife / 2)
		s.received(media, remote, other, s.now)
		s.checkedBy(remote, routed) // a browser keeps its spare pairs alive
		s.received(media, remote, routed, s.now)
		s.received(signedAnswer(newRequest()), remote, routed, s.now)
		s.expect(t, media, other)
	}

	s.now = s.now.Add(2 * evidenceLife)
	s.received(newRequest().Raw, remote, unused, s.now)
	s.received(media, remote, unused, s.now)
	s.expect(t, media, other)
	s.received(media, remote, routed, s.now)
	s.expect(t, media, routed)
}

func TestUnansweredChecksTryTheOtherAddresses(t *testing.T) {
	s := newTable()
	s.checkedBy(remote, other)
	for range maxUnanswered {
		s.expect(t, newRequest().Raw, other)
	}
	check := newRequest()
	s.expect(t, check.Raw, other, routed)
	s.expect(t, media, other)
	s.received(signedAnswer(check), remote, routed, s.now)
	s.checkedBy(remote, other) // the peer tries again, since it gets no answer from there
	s.expect(t, newRequest().Raw, routed)
	s.expect(t, media, routed)
}

func TestTableIsBoundedAndKeepsActivePeers(t *testing.T) {
	s := newTable()
	s.checkedBy(remote, other)
	for i := range 2 * maxPeers {
		s.now = s.now.Add(time.Millisecond)
		s.received(media, remote, other, s.now)
		s.checkedBy(netip.AddrPortFrom(unused, uint16(i)), routed)
	}
	for address, i := unused, 0; i < 2*maxKnown; address, i = address.Next(), i+1 {
		s.checkedBy(remote, address)
	}
	s.expect(t, media, other)
	if len(s.peers) != maxPeers || len(s.peers[remote].known) != maxKnown {
		t.Errorf("%d peers, and %d addresses for one", len(s.peers), len(s.peers[remote].known))
	}
}

func FuzzNoPacketMovesTheSourceOfACall(f *testing.F) {
	for _, seed := range [][]byte{nil, media, newRequest().Raw, signedAnswer(newRequest())} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		s := newTable()
		s.checkedBy(remote, routed)
		s.checkedBy(remote, other)
		s.received(media, remote, other, s.now)
		s.received(packet, remote, routed, s.now)
		s.expect(t, media, other)
	})
}
