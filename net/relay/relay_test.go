package relay

import (
	"errors"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/pion/stun/v4"
	"github.com/pion/turn/v5"
	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	token = "a token for tests"
	// Both are added to loopback inside the tests' own namespace.
	publicAddress, peerAddress = "203.0.113.1", "203.0.113.2"
)

func TestMain(m *testing.M) {
	testenv.Isolate()
	goleak.VerifyTestMain(m)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func start(t *testing.T, o Options) *Relay {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	must(exec.Command("ip", "addr", "replace", publicAddress, "dev", "lo").Output())
	o.Token, o.Listen = token, publicAddress+":0"
	r := must(Start(o))
	t.Cleanup(r.Close)
	return r
}

func dial(t *testing.T, address string) *signal.Socket {
	s := must(signal.Dial(t.Context(), address))
	t.Cleanup(s.Close)
	return s
}

// allocate asks for a TURN port as an ordinary client does.
func allocate(t *testing.T, r *Relay, server signal.ICEServer) (*turn.Client, net.PacketConn, error) {
	socket := must(net.ListenPacket("udp", publicAddress+":0"))
	client := must(turn.NewClient(&turn.ClientConfig{
		TURNServerAddr: r.port.UDP.Bound().String(), Conn: socket, Username: server.Username, Password: server.Credential, LoggerFactory: peer.Quiet,
	}))
	t.Cleanup(func() { client.Close(); _ = socket.Close() })
	must(0, client.Listen())
	conn, err := client.Allocate()
	if err == nil {
		t.Cleanup(func() { _ = conn.Close() })
	}
	return client, conn, err
}

func register(t *testing.T, r *Relay, claim string) (*signal.Socket, signal.ICEServer) {
	s := dial(t, r.URL()+"/host")
	return s, must(signal.Register(s, token, claim))[1]
}

func TestPrivateAddressesNeedTheFlag(t *testing.T) {
	for _, allow := range []bool{false, true} {
		r := start(t, Options{AllowPrivate: allow})
		_, server := register(t, r, "claim")
		client, _, err := allocate(t, r, server)
		must(0, err)
		// Asking for a permission sends nothing to the address.
		for address, want := range map[string]bool{"127.0.0.1": allow, testenv.Address: allow, peerAddress: true} {
			if err := client.CreatePermission(&net.UDPAddr{IP: net.ParseIP(address), Port: 9}); (err == nil) != want {
				t.Errorf("with AllowPrivate %t, %s gave %v", allow, address, err)
			}
		}
	}
}

func TestIsPublic(t *testing.T) {
	for want, list := range map[bool]string{
		true:  "203.0.113.9 2001:db8::1 ::ffff:203.0.113.9",
		false: "0.0.0.0 0.1.2.3 127.9.9.9 10.0.0.1 172.16.0.1 192.168.0.1 169.254.1.1 100.64.0.1 224.0.0.1 255.255.255.255 :: ::1 fe80::1 fd00::1 ff02::1 ::ffff:127.0.0.1 64:ff9b::a00:1 2002:a00:1::",
	} {
		for address := range strings.FieldsSeq(list) {
			if isPublic(netip.MustParseAddr(address)) != want {
				t.Errorf("isPublic(%s) is not %t", address, want)
			}
		}
	}
}

func TestOnItsOwnAddressOnlyRelayPortsAreReached(t *testing.T) {
	r := start(t, Options{})
	_, server := register(t, r, "claim")
	_, a, errA := allocate(t, r, server)
	clientB, b, errB := allocate(t, r, server)
	must(0, errors.Join(errA, errB, clientB.CreatePermission(a.LocalAddr())))
	service := must(net.ListenPacket("udp", publicAddress+":0"))
	defer func() { _ = service.Close() }()

	must(a.WriteTo([]byte("for the service"), service.LocalAddr()))
	must(a.WriteTo([]byte("media"), b.LocalAddr()))
	got := make([]byte, 100)
	_ = b.SetReadDeadline(time.Now().Add(time.Minute))
	if n, _, err := b.ReadFrom(got); string(got[:n]) != "media" {
		t.Errorf("the other allocation got %q, %v", got[:n], err)
	}
	_ = service.SetReadDeadline(time.Now().Add(50 * time.Millisecond))
	if _, _, err := service.ReadFrom(got); err == nil {
		t.Error("the packet reached the service")
	}
	if stats := r.Stats(); stats != (Stats{Calls: 1, Allocations: 2, RelayedBytes: 10}) {
		t.Errorf("stats %+v", stats)
	}
}

func TestCredentialsAreShortLived(t *testing.T) {
	r := start(t, Options{})
	host, server := register(t, r, "claim")
	forged := server
	forged.Username = "9" + server.Username
	if _, _, err := allocate(t, r, forged); err == nil {
		t.Error("a credential with a later date was accepted")
	}
	later := time.Now().Add(credentialLife + time.Minute)
	for method, want := range map[stun.Method]bool{stun.MethodAllocate: false, stun.MethodRefresh: true} {
		if _, _, ok := r.turn.authenticate(&turn.RequestAttributes{Username: server.Username, Method: method}, later); ok != want {
			t.Errorf("after expiry %v gave %t", method, ok)
		}
	}
	host.Send(signal.Message{Type: signal.Bye})
	_, _ = host.Receive(time.Minute) // returns when the relay has closed the room
	if _, _, err := allocate(t, r, server); err == nil {
		t.Error("a credential outlived its call")
	}
}

func TestWaitingGuestMeetsAHostThatMoved(t *testing.T) {
	r := start(t, Options{})
	old, _ := register(t, r, "claim")
	guest := dial(t, r.URL()+"/signal?room="+signal.Digest([]byte("claim")))
	lost := must(old.Receive(time.Minute))
	host, _ := register(t, r, "claim")
	knock := must(host.Receive(time.Minute))
	if knock.Ticket != lost.Ticket || knock.Address != publicAddress {
		t.Fatalf("got %+v after %+v", knock, lost)
	}
	answer := must(signal.DialAnswer(t.Context(), r.URL(), knock))
	defer answer.Close()
	answer.Send(signal.Message{Type: signal.Pong, Serial: 7})
	if got := must(guest.Receive(time.Minute)); got.Serial != 7 {
		t.Errorf("got %+v", got)
	}
	if _, err := dial(t, r.URL()+"/answer?ticket="+knock.Ticket).Receive(time.Minute); err == nil {
		t.Error("a ticket served twice")
	}
}

func TestWrongTokensAreRefusedThenLimited(t *testing.T) {
	r := start(t, Options{})
	for tries := uint64(1); ; tries++ {
		s := dial(t, r.URL()+"/host")
		_, err := signal.Register(s, "wrong", "claim")
		s.Close()
		if errors.Is(err, signal.Busy) && tries > 1 && r.Stats() == (Stats{Refusals: tries}) {
			return
		}
		if !errors.Is(err, signal.WrongToken) || tries > 1000 {
			t.Fatalf("try %d gave %v, with %+v", tries, err, r.Stats())
		}
	}
}
