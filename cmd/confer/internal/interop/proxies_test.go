//go:build interop

package interop

import (
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

const relayToken = "a token for tests"

func participant(t *testing.T, command string, args ...string) *testenv.Program {
	return testenv.NewProgram(t, command, append(args, "--size=160x90", "--fps=15")...).KeepOutputs()
}

func converse(ends ...*testenv.Program) {
	for _, end := range ends {
		end.AwaitMedia()
	}
}

func requirePrefix(t *testing.T, link, prefix string) {
	t.Helper()
	if !strings.HasPrefix(link, prefix) {
		t.Fatalf("the link does not begin with %s", prefix)
	}
}

func TestInteropHostBehindNginx(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	server := in.Public()
	url := server.Nginx()
	host := participant(t, "call", "--public-url", url).On(server).Start().AwaitLinks()
	requirePrefix(t, host.Invite, url+"#")
	server.Drop("tcp dport 8443")
	converse(participant(t, "join", host.Invite).On(in.Private(testenv.Symmetric)).Start(), host)
}

func TestInteropRelayBehindNginx(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	server := in.Public()
	url := server.Nginx()
	relay := testenv.NewProgram(t, "relay", "--token", relayToken, "--public-url", url).On(server).Start()
	requirePrefix(t, relay.AwaitURL()+"/", url)
	server.Drop("tcp dport 8443")
	host := participant(t, "call", "--via", url, "--via-token", relayToken).On(in.Private(testenv.Symmetric)).Start().AwaitLinks()
	requirePrefix(t, host.Invite, url+"?room=")
	converse(participant(t, "join", host.Invite).On(in.Private(testenv.Symmetric)).Start(), host)
}

func TestInteropGStreamerPlaysThroughNginx(t *testing.T) {
	t.Parallel()
	url := testenv.Here(t).Nginx()
	host := testenv.NewProgram(t, "call", "--public-url", url, "--fps=30").WithoutListen().Start().AwaitLinks()
	player := startReceiver(t, "trickle", url+"whep", host.WatchLink, "VP8")
	player.watch(host, 6)
	if statuses := said[int](player, "patched"); !slices.Equal(statuses, []int{204}) {
		t.Errorf("PATCH gave %v, want 204", statuses)
	}
}

// behindProxy starts a program on a machine whose only way out is the proxy.
func behindProxy(in *testenv.Internet, proxy string, p *testenv.Program) *testenv.Program {
	office := in.Private(testenv.Symmetric)
	office.Drop("meta l4proto { tcp, udp } ct original proto-dst != 8888")
	p.Cmd.Env = append(p.Cmd.Env, "HTTPS_PROXY=http://"+proxy, "NO_PROXY=none.invalid")
	return p.On(office).Start()
}

func TestInteropJoinThroughTinyproxy(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	proxy := in.Public().Tinyproxy("BasicAuth ann sesame")
	host := participant(t, "call").On(in.Public()).Start().AwaitLinks()
	converse(behindProxy(in, "ann:sesame@"+proxy, participant(t, "join", host.Invite)), host)

	refused := behindProxy(in, "ann:barley@"+proxy, participant(t, "join", host.Invite))
	if refused.Wait() == 0 || !strings.Contains(refused.Stderr(), "another user or password") || strings.Contains(refused.Stderr(), "barley") {
		t.Error("the proxy's refusal is not explained, or gives the password away")
	}
}

func TestInteropBothEndsReachARelayThroughTinyproxy(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	proxy := in.Public().Tinyproxy("")
	relay := testenv.NewProgram(t, "relay", "--token", relayToken).On(in.Public()).Start()
	host := behindProxy(in, proxy, participant(t, "call", "--via", relay.AwaitURL(), "--via-token", relayToken)).AwaitLinks()
	converse(behindProxy(in, proxy, participant(t, "join", host.Invite)), host)
}
