package relay

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/confer-rtc/confer/net/signal"
)

func TestRoomsAreBounded(t *testing.T) {
	r := start(t, Options{})
	r.mu.Lock()
	for i := range 255 {
		r.rooms[fmt.Sprint(i)] = &room{lost: time.Now()}
	}
	r.mu.Unlock()
	register(t, r, "the last")
	if _, err := signal.Register(dial(t, r.URL()+"/host"), token, "one more"); !errors.Is(err, signal.Busy) {
		t.Errorf("room 257 gave %v", err)
	}
	register(t, r, "the last") // a host that returns needs no new room
	r.mu.Lock()
	r.rooms["0"].lost = time.Now().Add(-2 * signal.Patience)
	r.mu.Unlock()
	register(t, r, "one more")
}

func TestGuestsOfARoomAreBounded(t *testing.T) {
	for client, limit := range map[string]int{publicAddress: 48, peerAddress: 128} {
		r := start(t, Options{})
		host, _ := register(t, r, "claim")
		name := signal.Digest([]byte("claim"))
		r.mu.Lock()
		r.rooms[name].count(netip.MustParsePrefix(client+"/32"), limit-1)
		r.mu.Unlock()
		dial(t, r.URL()+"/signal?room="+name)
		dial(t, r.URL()+"/answer?ticket="+must(host.Receive(time.Minute)).Ticket)
		if got := must(dial(t, r.URL()+"/signal?room="+name).Receive(time.Minute)); got.Reason != signal.Busy {
			t.Errorf("guest %d got %+v", limit+1, got)
		}
	}
}

func TestUserKeepsItsRoomWhateverAddressItAsked(t *testing.T) {
	for _, local := range []netip.Addr{{}, netip.MustParseAddr(publicAddress), netip.MustParseAddr("fe80::1%lo")} {
		if want := (user{"room", local}); parseUser(want.String()) != want {
			t.Errorf("%q came back as %q", want, parseUser(want.String()))
		}
	}
}

func TestAllocationsOfACallAreBounded(t *testing.T) {
	r := start(t, Options{})
	_, server := register(t, r, "claim")
	_, other := register(t, r, "another claim")
	r.turn.count(user{room: signal.Digest([]byte("claim"))}.String(), 1023)
	for i, c := range []struct {
		server signal.ICEServer
		want   bool
	}{{server, true}, {server, false}, {other, true}} {
		if _, _, err := allocate(t, r, c.server); (err == nil) != c.want {
			t.Errorf("allocation %d gave %v", i, err)
		}
	}
}

func TestAllocationsOfAllCallsAreBounded(t *testing.T) {
	r := start(t, Options{})
	r.turn.ports.mu.Lock()
	for number := range uint16(4095) {
		r.turn.ports.open[netip.AddrPortFrom(netip.MustParseAddr(peerAddress), number)] = true
	}
	r.turn.ports.mu.Unlock()
	for i, want := range []bool{true, false} {
		_, server := register(t, r, fmt.Sprint(i))
		if _, _, err := allocate(t, r, server); (err == nil) != want {
			t.Errorf("allocation %d gave %v", 4096+i, err)
		}
	}
}

func TestCredentialsServeNoOtherCall(t *testing.T) {
	r := start(t, Options{})
	_, server := register(t, r, "claim")
	_, other := register(t, r, "another claim")
	other.Credential = server.Credential
	if _, _, err := allocate(t, r, other); err == nil {
		t.Error("one call's password opened a port in another")
	}
}

func TestPrivateAddressesNeedTheFlagOverTCPToo(t *testing.T) {
	r := start(t, Options{})
	_, server := register(t, r, "claim")
	l := newLeg(t, "tcp", publicAddress, r.port.UDP.Bound(), server)
	// Asking for a permission sends nothing to the address.
	if l.client.CreatePermission(&net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 9}) == nil {
		t.Error("loopback was permitted")
	}
}

func TestEndedCallGivesItsAllocationsBack(t *testing.T) {
	r := start(t, Options{})
	host, server := register(t, r, "claim")
	l, id := newLeg(t, "udp", publicAddress, r.port.UDP.Bound(), server), user{room: signal.Digest([]byte("claim"))}.String()
	if n := r.turn.count(id, 0); n != 1 {
		t.Fatalf("%d allocations are counted", n)
	}
	host.Send(signal.Message{Type: signal.Bye})
	await(t, "the count to fall", func() bool {
		_, _ = l.peer.WriteTo([]byte("media"), l.port.LocalAddr()) // spares the wait for recheck
		return r.turn.count(id, 0) == 0
	})
}
