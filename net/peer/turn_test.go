package peer

import (
	"crypto/tls"
	"encoding/pem"
	"net"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/turn/v5"

	"github.com/confer-rtc/confer/net/port"
)

// listenTLS has a certificate for 127.0.0.1 that the system trusts. It is always the same one,
// because a process reads its roots once.
func listenTLS(t *testing.T, address string) (net.Listener, Config) {
	web := httptest.NewTLSServer(nil)
	web.Close()
	roots := filepath.Join(t.TempDir(), "roots.pem")
	must(t, os.WriteFile(roots, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: web.Certificate().Raw}), 0o600))
	t.Setenv("SSL_CERT_FILE", roots)
	listener, err := tls.Listen("tcp", address+":0", &tls.Config{Certificates: web.TLS.Certificates})
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	config := Config{Send: true, Receive: true, Detoured: true}
	config.Servers, err = ParseServers(nil, []string{"turns:user:password@" + listener.Addr().String()})
	must(t, err)
	return listener, config
}

// muteSocket stands for a firewall that lets no UDP out.
type muteSocket struct{ net.PacketConn }

func (muteSocket) WriteTo(p []byte, _ net.Addr) (int, error) { return len(p), nil }

func TestMediaThroughTURNOverTLS(t *testing.T) {
	listener, config := listenTLS(t, "127.0.0.1")
	expectMediaThroughTURN(t, listener, config)
}

func expectMediaThroughTURN(t *testing.T, listener net.Listener, config Config) {
	server, err := turn.NewServer(turn.ServerConfig{
		Realm: "example.org", LoggerFactory: Quiet,
		AuthHandler: func(a *turn.RequestAttributes) (string, []byte, bool) {
			return a.Username, turn.GenerateAuthKey("user", "example.org", "password"), true
		},
		ListenerConfigs: []turn.ListenerConfig{{
			Listener: listener, RelayAddressGenerator: &turn.RelayAddressGeneratorStatic{RelayAddress: net.IPv4(127, 0, 0, 1), Address: "127.0.0.1"},
		}},
	})
	must(t, err)
	t.Cleanup(func() { _ = server.Close() })
	udp, err := port.ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"))
	must(t, err)
	office := newEndOn(t, Sockets{UDP: udp, Wrap: func(c net.PacketConn) net.PacketConn { return muteSocket{c} }}, config)
	home := newEnd(t, both)

	offer, err := office.Offer()
	must(t, err)
	relayed := ""
	for !strings.Contains(relayed, "typ relay") {
		relayed = await(t, office.candidates)
	}
	answer, err := home.Answer(offer)
	must(t, err)
	must(t, office.Accept(answer))
	home.AddCandidate(relayed)
	office.AddCandidate(await(t, home.candidates))
	await(t, office.connected)
	await(t, home.connected)
	for from, to := range map[*testEnd]*testEnd{office: home, home: office} {
		to.collect()
		video := from.Parameters().Video[0]
		must(t, from.WriteRTP(&rtp.Header{Version: 2, SSRC: video.SSRC, PayloadType: video.First().PayloadType}, []byte("picture")))
		if got := await(t, to.packets); !strings.HasSuffix(string(got), "picture") || from.Route() != "turn" {
			t.Errorf("got %q by %s", got, from.Route())
		}
	}
}

func TestTURNServerWithAnotherNamesCertificateIsRefused(t *testing.T) {
	listener, config := listenTLS(t, "127.0.0.2")
	expectRefusedCertificate(t, listener, config)
}

func expectRefusedCertificate(t *testing.T, listener net.Listener, config Config) {
	_, err := newEnd(t, config).Offer()
	must(t, err)
	defer time.AfterFunc(time.Minute, func() { _ = listener.Close() }).Stop()
	conn, err := listener.Accept()
	must(t, err)
	defer func() { _ = conn.Close() }()
	if err := conn.(*tls.Conn).Handshake(); err == nil || !strings.Contains(err.Error(), "bad certificate") {
		t.Errorf("the handshake gave %v", err)
	}
}
