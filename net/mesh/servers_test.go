package mesh

import (
	"net"
	"testing"

	"github.com/pion/turn/v5"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/peer"
)

// servePlainTURN is a STUN and TURN server with one user, on the standard port.
func servePlainTURN(address string) error {
	udp, err := net.ListenPacket("udp4", address+":3478")
	if err != nil {
		return err
	}
	tcp, err := net.Listen("tcp4", address+":3478")
	if err != nil {
		return err
	}
	ports := &turn.RelayAddressGeneratorStatic{RelayAddress: net.ParseIP(address), Address: address}
	_, err = turn.NewServer(turn.ServerConfig{
		Realm: "example.org", LoggerFactory: peer.Quiet,
		AuthHandler: func(a *turn.RequestAttributes) (string, []byte, bool) {
			return a.Username, turn.GenerateAuthKey("user", "example.org", "p@ss:word"), true
		},
		PacketConnConfigs: []turn.PacketConnConfig{{PacketConn: udp, RelayAddressGenerator: ports}},
		ListenerConfigs:   []turn.ListenerConfig{{Listener: tcp, RelayAddressGenerator: ports}},
	})
	return err
}

// The guests learn of the server from the host, and cannot reach each other without it.
func TestGuestsMeetThroughAPlainServer(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		nat                   testenv.NAT
		transport, drop, want string
	}{
		"STUN":          {nat: testenv.Cone, want: "udp"},
		"TURN":          {nat: testenv.Symmetric, want: "turn"},
		"TURN over TCP": {nat: testenv.Symmetric, transport: "?transport=tcp", drop: udp, want: "turn"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			in := testenv.NewInternet(t)
			public, home, office := in.Public(), in.Private(c.nat), in.Private(c.nat)
			if c.drop != "" {
				home.Drop(c.drop)
				office.Drop(c.drop)
			}
			spawn(t, public, plan{PlainTURN: public.Address}).await("serving", 1)
			p := plan{STUN: []string{public.Address}}
			if c.want == "turn" {
				p = plan{TURN: []string{"user:p@ss:word@" + public.Address + ":3478" + c.transport}}
			}
			call := startCall(t, public, home, p)
			kitchen := spawn(t, office, plan{Name: "kitchen", Link: call.invite})
			kitchen.hears("guest")
			call.guest.hears("kitchen")
			if got := kitchen.await("connected guest", 1); got != c.want {
				t.Errorf("media goes by %s, want %s", got, c.want)
			}
		})
	}
}
