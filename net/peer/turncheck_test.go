package peer

import (
	"context"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/turn/v5"
)

// noticesOfTURN checks one value of --turn.
func noticesOfTURN(ctx context.Context, t *testing.T, flag string, timeout time.Duration) string {
	t.Helper()
	servers, err := ParseServers([]string{"127.0.0.1:9"}, []string{flag})
	must(t, err)
	var told []string
	checkTURN(ctx, servers, timeout, func(line string) { told = append(told, line) })
	all := strings.Join(told, "\n")
	if len(told) > 1 || strings.Contains(all, "sesame") {
		t.Errorf("%s gave %q", flag, told)
	}
	return all
}

// losesFirst drops the first packet that it reads.
type losesFirst struct {
	net.PacketConn
	lost atomic.Bool
}

func (l *losesFirst) ReadFrom(p []byte) (int, net.Addr, error) {
	if !l.lost.Swap(true) {
		_, _, _ = l.PacketConn.ReadFrom(p)
	}
	return l.PacketConn.ReadFrom(p)
}

func TestTURNCheckNamesTheCause(t *testing.T) {
	secure, _ := listenTLS(t, "127.0.0.1")
	misnamed, _ := listenTLS(t, "127.0.0.2")
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	ports := &turn.RelayAddressGeneratorStatic{RelayAddress: net.IPv4(127, 0, 0, 1), Address: "127.0.0.1"}
	config := turn.ServerConfig{
		Realm: "example.org", LoggerFactory: Quiet,
		AuthHandler: func(a *turn.RequestAttributes) (string, []byte, bool) {
			return a.Username, turn.GenerateAuthKey(a.Username, "example.org", "sesame"), a.Username != "stranger"
		},
		QuotaHandler:      func(user, _ string, _ net.Addr) bool { return user != "greedy" },
		PacketConnConfigs: []turn.PacketConnConfig{{PacketConn: &losesFirst{PacketConn: udp}, RelayAddressGenerator: ports}},
	}
	for _, listener := range []net.Listener{tcp, secure, misnamed} {
		config.ListenerConfigs = append(config.ListenerConfigs, turn.ListenerConfig{Listener: listener, RelayAddressGenerator: ports})
	}
	server, err := turn.NewServer(config)
	must(t, err)
	t.Cleanup(func() { _ = server.Close() })

	expect := func(flag, want string) {
		t.Helper()
		if got := noticesOfTURN(t.Context(), t, flag, time.Minute); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s gave %q, want %q", flag, got, want)
		}
	}
	for _, form := range []string{"WHO@" + udp.LocalAddr().String(), "WHO@" + tcp.Addr().String() + "?transport=tcp", "turns:WHO@" + secure.Addr().String()} {
		for who, want := range map[string]string{
			"user:sesame": "", "user:sesame2": "refused the user name or password",
			"stranger:sesame": "refused the user name or password", "greedy:sesame": "gives no port (error 486)",
		} {
			expect(strings.Replace(form, "WHO", who, 1), want)
		}
	}
	if n := server.AllocationCount(); n != 0 {
		t.Errorf("%d ports were not given back", n)
	}
	expect("turns:user:sesame@"+misnamed.Addr().String(), "certificate that cannot be trusted")
	must(t, server.Close())
	expect("user:sesame@"+udp.LocalAddr().String(), "does not answer over UDP")
	expect("user:sesame@"+tcp.Addr().String()+"?transport=tcp", "does not answer over TCP")
}

func TestTURNCheckOfASilentServerEnds(t *testing.T) {
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = udp.Close() }()
	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = tcp.Close() }()
	for _, flag := range []string{"user:sesame@" + udp.LocalAddr().String(), "turns:user:sesame@" + tcp.Addr().String()} {
		if got := noticesOfTURN(t.Context(), t, flag, 20*time.Millisecond); !strings.Contains(got, "does not answer") {
			t.Errorf("%s gave %q", flag, got)
		}
		call, hangUp := context.WithTimeout(t.Context(), 20*time.Millisecond)
		if got := noticesOfTURN(call, t, flag, time.Hour); got != "" {
			t.Errorf("after the call ended, %s gave %q", flag, got)
		}
		hangUp()
	}
}
