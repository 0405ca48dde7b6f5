//go:build interop

package interop

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

const turnPassword = "open-sesame"

// transports has, for each way to a TURN server, the form of --turn and the flags that close the others.
var transports = map[string]struct {
	flag string
	only []string
}{
	"UDP": {"ann:%s@%s", []string{"--no-tcp", "--no-tls"}},
	"TCP": {"ann:%s@%s?transport=tcp", []string{"--no-udp", "--no-tls"}},
	"TLS": {"turns:ann:%s@%s", []string{"--no-udp", "--no-tcp"}},
}

// coturn is a server on a public machine of an Internet of its own.
type coturn struct {
	*testenv.Host
	t           *testing.T
	internet    *testenv.Internet
	certificate string
}

func startCoturn(t *testing.T, flags ...string) coturn {
	in, dir := testenv.NewInternet(t), t.TempDir()
	c := coturn{Host: in.Public(), t: t, internet: in}
	c.certificate = testenv.Certificate(t, c.Address)
	testenv.Serve(t, c.Command("turnserver", append([]string{"-n", "--no-cli", "--no-dtls", "--verbose", "--log-file=stdout",
		"--pidfile=" + filepath.Join(dir, "pid"), "--userdb=" + filepath.Join(dir, "users"), "--relay-threads=1",
		"--listening-ip=" + c.Address, "--relay-ip=" + c.Address, "--cert=" + c.certificate, "--pkey=" + c.certificate,
		"--lt-cred-mech", "--realm=example.org", "--user=ann:" + turnPassword}, flags...)...))
	c.AwaitPort("3478|5349")
	return c
}

func (c coturn) confer(machine *testenv.Host, command string, args ...string) *testenv.Program {
	p := testenv.NewProgram(c.t, command, append(args, "--size=160x90", "--fps=15")...)
	p.Cmd.Env = append(p.Cmd.Env, "SSL_CERT_FILE="+c.certificate)
	return p.KeepOutputs().On(machine).Start()
}

// meet connects two guests behind NATs. The host only names the server and sends no media, so all
// that a guest sees and hears is the other's.
func (c coturn) meet(nat testenv.NAT, server ...string) (host *testenv.Program, guests []*testenv.Program) {
	host = c.confer(c.internet.Public(), "call", append(server, "--video=none", "--audio=none")...).AwaitLinks()
	for range 2 {
		guests = append(guests, c.confer(c.internet.Private(nat), "join", host.Invite))
	}
	for _, guest := range guests {
		guest.AwaitMedia()
	}
	return host, guests
}

func TestInteropCoturnSTUNFindsADirectPath(t *testing.T) {
	t.Parallel()
	server := startCoturn(t, "--stun-only", "--no-tcp", "--no-tls")
	_, guests := server.meet(testenv.Cone, "--stun", server.Address+":3478")
	server.Drop("")
	guests[0].AwaitMedia()
}

func TestInteropCoturnCarriesMedia(t *testing.T) {
	t.Parallel()
	for name, transport := range transports {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := startCoturn(t, transport.only...)
			host, guests := server.meet(testenv.Symmetric, "--turn", fmt.Sprintf(transport.flag, turnPassword, server.Address))
			for _, end := range append(guests, host) {
				if strings.Contains(end.Stderr(), "TURN server") {
					t.Error("a server that works was complained of")
				}
			}
			server.Drop("")
			testenv.AwaitStats(guests[0], "the loss of the other guest with the server", func(stats pipeline.Stats) bool {
				return slices.ContainsFunc(stats.Peers, func(peer pipeline.PeerStats) bool { return peer.ID != 1 && !peer.Connected })
			})
			server.Restore()
			guests[0].AwaitMedia()
		})
	}
}

func TestInteropCoturnRefusesAWrongPassword(t *testing.T) {
	t.Parallel()
	const wrong = "open-barley"
	for name, transport := range transports {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := startCoturn(t, transport.only...)
			host := server.confer(server.internet.Public(), "call", "--turn", fmt.Sprintf(transport.flag, wrong, server.Address))
			host.AwaitNotice("refused the user name or password")
			if strings.Contains(host.Stderr(), wrong) {
				t.Error("the notice gives the password away")
			}
		})
	}
}
