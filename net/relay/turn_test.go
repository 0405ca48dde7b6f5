package relay

import (
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/pion/turn/v5"

	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

// addAddresses adds to loopback inside the tests' own namespace, for the length of the test.
func addAddresses(t *testing.T, addresses ...string) {
	for _, address := range addresses {
		flag := ""
		if strings.Contains(address, ":") {
			flag = "nodad"
		}
		const script = `ip addr add "$0" dev lo $1 && until ip route get "$0" | grep -q ^local; do sleep 0.01; done`
		must(exec.Command("sh", "-c", script, address, flag).Output())
		t.Cleanup(func() { must(exec.Command("ip", "addr", "del", address, "dev", "lo").Output()) })
	}
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for limit := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal("waited in vain for", what)
		}
	}
}

// connected takes packets only from the address that it sends to, as a firewall would.
type connected struct{ *net.UDPConn }

func (c connected) WriteTo(p []byte, _ net.Addr) (int, error) { return c.Write(p) }

// leg is a TURN port, and a peer's socket that it has leave to talk to.
type leg struct {
	client *turn.Client
	port   net.PacketConn
	peer   net.PacketConn
}

// newLeg puts the client and the peer on the address from.
func newLeg(t *testing.T, network, from string, relay netip.AddrPort, server signal.ICEServer) leg {
	var socket net.PacketConn
	if network == "tcp" {
		socket = turn.NewSTUNConn(must(net.DialTCP(network, &net.TCPAddr{IP: net.ParseIP(from)}, net.TCPAddrFromAddrPort(relay))))
	} else {
		socket = connected{must(net.DialUDP(network, &net.UDPAddr{IP: net.ParseIP(from)}, net.UDPAddrFromAddrPort(relay)))}
	}
	l := leg{peer: must(net.ListenPacket("udp", net.JoinHostPort(from, "0")))}
	l.client = must(turn.NewClient(&turn.ClientConfig{
		STUNServerAddr: relay.String(), TURNServerAddr: relay.String(), Conn: socket,
		Username: server.Username, Password: server.Credential, LoggerFactory: peer.Quiet,
	}))
	t.Cleanup(func() { l.client.Close(); _, _ = socket.Close(), l.peer.Close() })
	must(0, l.client.Listen())
	var err error
	if _, err = l.client.SendBindingRequest(); err == nil {
		l.port, err = l.client.Allocate()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.port.Close() })
	return l
}

// carries sends a packet each way, and reports whether each came, from the address that is expected.
func (l leg) carries(wait time.Duration) (out, in bool) {
	passes := func(from, to net.PacketConn) bool {
		_, _ = from.WriteTo([]byte("media"), to.LocalAddr())
		_ = to.SetReadDeadline(time.Now().Add(wait))
		_, source, err := to.ReadFrom(make([]byte, 100))
		return err == nil && source.String() == from.LocalAddr().String()
	}
	return passes(l.port, l.peer), passes(l.peer, l.port)
}

func TestRelayAnswersFromTheAddressThatWasAsked(t *testing.T) {
	addAddresses(t, "198.51.100.1", "198.51.100.2", "198.51.100.9", "2001:db8::1", "2001:db8::2", "2001:db8::9")
	for _, c := range []struct{ network, prefix, public, local, want string }{
		{"udp", "198.51.100.", "", "1", "1"}, {"udp", "198.51.100.", "", "2", "2"}, {"tcp", "198.51.100.", "", "2", "2"},
		{"udp", "2001:db8::", "", "1", "1"}, {"udp", "2001:db8::", "", "2", "2"}, {"tcp", "2001:db8::", "", "1", "1"},
		{"udp", "198.51.100.", "198.51.100.2", "1", "2"},
	} {
		t.Run(c.network+" "+c.prefix+c.local+" "+c.public, func(t *testing.T) {
			t.Setenv("XDG_STATE_HOME", t.TempDir())
			r := must(Start(Options{Listen: ":0", Token: token, PublicAddress: c.public, AllowPrivate: true}))
			t.Cleanup(r.Close)
			_, server := register(t, r, "claim")
			l := newLeg(t, c.network, c.prefix+"9", netip.AddrPortFrom(netip.MustParseAddr(c.prefix+c.local), r.port.UDP.Bound().Port()), server)
			if got := l.port.LocalAddr().(*net.UDPAddr).IP.String(); got != c.prefix+c.want {
				t.Errorf("the port is on %s", got)
			}
			if out, in := l.carries(time.Minute); !out || !in {
				t.Errorf("media goes out: %t, comes in: %t", out, in)
			}
		})
	}
}

func TestPortsEndWithTheirRoom(t *testing.T) {
	for how, end := range map[string]func(*Relay, *signal.Socket){
		"goodbye": func(_ *Relay, host *signal.Socket) {
			host.Send(signal.Message{Type: signal.Bye})
			_, _ = host.Receive(time.Minute) // returns when the relay has closed the room
		},
		"expiry": func(r *Relay, _ *signal.Socket) {
			r.mu.Lock()
			defer r.mu.Unlock()
			room := r.rooms[signal.Digest([]byte("claim"))]
			room.host, room.lost = nil, time.Now().Add(-2*signal.Patience)
		},
	} {
		t.Run(how, func(t *testing.T) {
			r := start(t, Options{AllowPrivate: true})
			host, server := register(t, r, "claim")
			_, otherServer := register(t, r, "another claim")
			other := newLeg(t, "udp", publicAddress, r.port.UDP.Bound(), otherServer)
			newLeg(t, "udp", publicAddress, r.port.UDP.Bound(), server) // stays idle
			legs := []leg{newLeg(t, "udp", publicAddress, r.port.UDP.Bound(), server), newLeg(t, "tcp", publicAddress, r.port.UDP.Bound(), server)}
			for _, l := range legs {
				if out, in := l.carries(time.Minute); !out || !in {
					t.Fatalf("during the call, media goes out: %t, comes in: %t", out, in)
				}
			}
			end(r, host)
			for _, l := range legs {
				if out, in := l.carries(50 * time.Millisecond); out || in {
					t.Fatalf("after the call, media goes out: %t, comes in: %t", out, in)
				}
			}
			await(t, "the ports to be freed", func() bool {
				r.turn.ports.mu.Lock()
				open := len(r.turn.ports.open)
				r.turn.ports.mu.Unlock()
				return open == 1 && r.Stats().Allocations == 1 && r.turn.count(user{room: signal.Digest([]byte("claim"))}.String(), 0) == 0
			})
			if out, in := other.carries(time.Minute); !out || !in {
				t.Errorf("in another call, media goes out: %t, comes in: %t", out, in)
			}
		})
	}
}

func TestServicesOnEveryOwnAddressAreOutOfReach(t *testing.T) {
	r := start(t, Options{})
	_, server := register(t, r, "claim")
	_, port, err := allocate(t, r, server)
	must(0, err)
	// The address comes after the start, and the service has the number of a TURN port.
	service := &net.UDPAddr{IP: net.ParseIP("198.51.100.7"), Port: port.LocalAddr().(*net.UDPAddr).Port}
	if !r.turn.ports.maySendTo(service) {
		t.Error("another machine is out of reach")
	}
	addAddresses(t, service.IP.String())
	await(t, "the address to be guarded", func() bool { return !r.turn.ports.maySendTo(service) })
}
