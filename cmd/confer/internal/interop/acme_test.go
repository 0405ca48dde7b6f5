//go:build interop

package interop

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/testenv"
)

const (
	domain  = "call.test"
	trusted = domain + " has a trusted certificate"
	year    = 365 * 24 * time.Hour
)

// authority is Pebble, with a name server by which every name leads to one machine. It checks the
// real ports, and refuses one nonce in five.
type authority struct {
	t                *testing.T
	machine, site    *testenv.Host
	dir, certificate string
	printed          func() string
}

func startPebble(t *testing.T, in *testenv.Internet, site *testenv.Host, life time.Duration) *authority {
	a := &authority{t: t, machine: in.Public(), site: site, dir: t.TempDir()}
	a.certificate = testenv.Certificate(t, a.machine.Address)
	testenv.Serve(t, a.machine.Command("pebble-challtestsrv", "-dns01", ":53", "-defaultIPv4", site.Address, "-defaultIPv6", "",
		"-http01", "", "-https01", "", "-tlsalpn01", ""))
	must(t, os.WriteFile(a.dir+"/resolv.conf", []byte("nameserver "+a.machine.Address+"\n"), 0o600))
	must(t, os.WriteFile(a.dir+"/pebble.json", fmt.Appendf(nil, `{"pebble": {"listenAddress": ":14000", "managementListenAddress": ":15000",
		"certificate": %[1]q, "privateKey": %[1]q, "httpPort": 80, "tlsPort": 443, "certificateValidityPeriod": %d}}`, a.certificate, int(life.Seconds())), 0o600))
	pebble := a.machine.Command("pebble", "-config", a.dir+"/pebble.json", "-dnsserver", "127.0.0.1:53")
	pebble.Env = append(os.Environ(), "PEBBLE_VA_NOSLEEP=1", "PEBBLE_WFE_NONCEREJECT=20", "PEBBLE_AUTHZREUSE=100")
	a.printed = testenv.Serve(t, pebble)
	for _, port := range []string{"53", "14000", "15000"} {
		a.machine.AwaitPort(port)
	}
	a.machine.Run(fmt.Sprintf("curl -q -fsS --noproxy '*' --cacert %s -o %s/root.pem https://%s:15000/roots/0", a.certificate, a.dir, a.machine.Address))
	return a
}

// resolving starts a program on a machine, with the authority's name server.
func (a *authority) resolving(p *testenv.Program, on *testenv.Host) *testenv.Program {
	there := exec.Command("unshare", append([]string{"--mount", "sh", "-c", `mount --bind "$0" /etc/resolv.conf && exec "$@"`, a.dir + "/resolv.conf"}, p.On(on).Cmd.Args...)...)
	p.Cmd.Path, p.Cmd.Args = there.Path, there.Args
	p.Cmd.Env = append(p.Cmd.Env, "NO_PROXY=*")
	return p.Start()
}

// serve starts a host or a relay on the site. Each finds what the last one stored.
func (a *authority) serve(command string, flags ...string) *testenv.Program {
	flags = append([]string{"--acme", strings.ToUpper(domain) + ".", "--acme-directory", "https://" + a.machine.Address + ":14000/dir"}, flags...)
	var p *testenv.Program
	if command == "relay" {
		p = testenv.NewProgram(a.t, command, append(flags, "--token", relayToken)...)
	} else {
		p = participant(a.t, command, flags...)
	}
	p.Cmd.Env = append(p.Cmd.Env, "XDG_STATE_HOME="+a.dir+"/state", "SSL_CERT_FILE="+a.certificate)
	return a.resolving(p, a.site)
}

// verify has curl fetch the page, trusting Pebble's root alone, and returns the certificate's serial number.
func (a *authority) verify(origin string) string {
	a.t.Helper()
	out, err := a.machine.Command("curl", "-q", "-fsS", "--noproxy", "*", "--cacert", a.dir+"/root.pem",
		"--connect-to", "::"+a.site.Address+":", "--write-out", "%{certs}", origin).CombinedOutput()
	_, serial, found := strings.Cut(string(out), "Serial Number:")
	if err != nil || !found || !strings.Contains(string(out), "<html") {
		a.t.Fatalf("curl gave %v: %.500s", err, out)
	}
	serial, _, _ = strings.Cut(serial, "\n")
	return serial
}

func (a *authority) requests() int { return strings.Count(a.printed(), "calling handler") }

func TestInteropACMEHostBehindARouter(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	home := in.Private(testenv.Cone)
	home.ForwardPort(443, 8443)
	a := startPebble(t, in, home, year)
	host := a.serve("call", "--public-address", domain+":443").AwaitLinks()
	requirePrefix(t, host.Invite, "https://"+domain+":443/#")
	host.AwaitNotice("accepts the terms at")
	host.AwaitNotice(trusted)
	a.verify("https://" + domain)
	converse(a.resolving(participant(t, "join", host.Invite), in.Private(testenv.Symmetric)), host)
}

func TestInteropACMERelayKeepsItsCertificate(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	a := startPebble(t, in, in.Public(), year)
	relay := a.serve("relay")
	url := relay.AwaitURL()
	requirePrefix(t, url, "https://"+domain+":8443")
	relay.AwaitNotice(trusted)
	first, asked := a.verify(url), a.requests()
	a.site.Run(`! ss -Hltn | grep -E ':(80|443) '`)
	relay.Stop()

	var files []string
	must(t, filepath.Walk(a.dir+"/state/confer/acme", func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has the mode %v", path, info.Mode())
		}
		if err == nil && !info.IsDir() {
			files = append(files, info.Name())
		}
		return err
	}))
	if got := strings.Join(files, " "); got != "account.key "+domain+".pem" {
		t.Errorf("it has stored %s", got)
	}

	if again := a.verify(a.serve("relay").AwaitURL()); again != first {
		t.Errorf("after a restart the certificate is %s, and not %s", again, first)
	}
	host := a.resolving(participant(t, "call", "--via", url, "--via-token", relayToken), in.Private(testenv.Symmetric)).AwaitLinks()
	converse(a.resolving(participant(t, "join", host.Invite), in.Private(testenv.Symmetric)), host)
	if asked == 0 || a.requests() != asked {
		t.Errorf("the first run made %d requests, and the second %d", asked, a.requests()-asked)
	}
}

func TestInteropACMERenewsWhileItRuns(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	a := startPebble(t, in, in.Public(), 21*time.Second)
	relay := a.serve("relay", "--listen", ":443")
	relay.AwaitNotice(trusted)
	first := a.verify(relay.AwaitURL())
	relay.Await("the renewal", func() bool { return strings.Count(relay.Stderr(), trusted) == 2 })
	if a.verify(relay.AwaitURL()) == first || strings.Count(relay.Stderr(), "Browsers warn") != 1 {
		t.Error("the certificate was not replaced before it expired")
	}
}

func TestInteropACMEOnPort80(t *testing.T) {
	t.Parallel()
	t.Run("beside a web server", func(t *testing.T) {
		in := testenv.NewInternet(t)
		a := startPebble(t, in, in.Public(), year)
		a.site.Nginx()
		a.serve("relay").AwaitNotice(trusted)
		a.verify("https://" + domain + ":8443")
	})
	t.Run("forwarded", func(t *testing.T) {
		in := testenv.NewInternet(t)
		home := in.Private(testenv.Cone)
		home.ForwardPort(80, 8443)
		refuse(home.Router, "443")
		startPebble(t, in, home, year).serve("relay").AwaitNotice(trusted)
	})
}

func refuse(h *testenv.Host, ports string) {
	h.Run("nft 'table inet firewall { chain input { type filter hook input priority -1; tcp dport { " + ports + " } reject with tcp reset; }; }'")
}

func TestInteropACMEFailureLeavesACall(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	a := startPebble(t, in, in.Public(), year)
	a.site.Nginx()
	refuse(a.site, "80")
	host := a.serve("call").AwaitLinks()
	for _, words := range []string{"TCP port 443 or 80", "forward one to port 8443", "where another program listens", "connection refused", "next try is in 30 min"} {
		host.AwaitNotice(words)
	}
	t.Log(host.Stderr())
	converse(a.resolving(participant(t, "join", host.Invite), in.Public()), host)
	host.Stop()

	for directory, words := range map[string]string{":14000/none": "does not answer as an ACME authority", ":1/dir": "cannot be reached"} {
		relay := a.serve("relay", "--acme-directory", "https://"+a.machine.Address+directory)
		relay.AwaitNotice(words)
		relay.Stop()
	}
	a.certificate = a.dir + "/root.pem"
	relay := a.serve("relay")
	relay.AwaitNotice("Name its root in SSL_CERT_FILE")
	relay.Stop()
	a.machine.Run(`curl -q -fsS --noproxy '*' -d '{"ip": ""}' http://127.0.0.1:8055/set-default-ipv4`)
	if relay := a.serve("relay"); relay.Wait() == 0 || !strings.Contains(relay.Stderr(), "give it an A or AAAA record") {
		t.Error("a name that leads nowhere is not explained")
	}
}
