package port

import (
	"bytes"
	"crypto/tls"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// storedCertificate gives the test a folder of its own, and returns the path of the file in it.
func storedCertificate(t *testing.T) string {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	return filepath.Join(os.Getenv("XDG_STATE_HOME"), "confer", "https.pem")
}

func curl(t *testing.T, authority, origin string, flags ...string) {
	t.Helper()
	flags = append([]string{"--disable", "--silent", "--show-error", "--noproxy", "*", "--write-out", "%{http_code}", "--cacert", authority, origin}, flags...)
	if out, err := exec.Command("curl", flags...).CombinedOutput(); string(out) != "418" {
		t.Errorf("%s gave %v: %s", origin, err, out)
	}
}

func TestCurlTrustsEveryLinkByTheStoredCertificate(t *testing.T) {
	file := storedCertificate(t)
	must(0, os.CopyFS(filepath.Dir(file), os.DirFS("../internal/keys/testdata/first")))
	released := must(tls.LoadX509KeyPair(file, file))
	addAddress(t, "2001:db8::1")
	p := open(t, Options{Listen: ":0", PublicAddress: "127.0.0.5", Connections: 64})
	addAddress(t, "203.0.113.1")
	origins := p.Origins()
	if len(origins) != 4 {
		t.Fatalf("the links are at %q", origins)
	}
	for _, origin := range origins {
		curl(t, file, origin)
	}
	if now := must(tls.LoadX509KeyPair(file, file)); !bytes.Equal(now.Leaf.RawSubjectPublicKeyInfo, released.Leaf.RawSubjectPublicKeyInfo) {
		t.Error("the key changed")
	}

	// A second program adds a name, and the first serves the new certificate too.
	second := open(t, Options{Listen: "127.0.0.6:0", PublicAddress: "127.0.0.7", Connections: 64})
	second.Public.Name = "Home.Example.org" // nothing here would resolve it
	curl(t, file, second.Origins()[0], "--connect-to", "::127.0.0.6:")
	curl(t, file, origins[0])
}

func TestLateAddressIsNamedOnlyWhenItIsUsed(t *testing.T) {
	file := storedCertificate(t)
	p := open(t, Options{Listen: ":0", Connections: 64})
	first := must(os.ReadFile(file))
	addAddress(t, "203.0.113.1")
	shake := func(address string) []net.IP {
		conn := must(tls.Dial("tcp", netip.AddrPortFrom(netip.MustParseAddr(address), p.UDP.Bound().Port()).String(),
			&tls.Config{InsecureSkipVerify: true, ServerName: "chosen-by-the-client.example.org"}))
		defer func() { _ = conn.Close() }()
		return conn.ConnectionState().PeerCertificates[0].IPAddresses
	}
	shake(testenv.Address)
	shake("127.0.0.9")
	if !bytes.Equal(first, must(os.ReadFile(file))) {
		t.Error("the certificate changed for no address of a link")
	}
	if named := shake("203.0.113.1"); !slices.ContainsFunc(named, net.ParseIP("203.0.113.1").Equal) {
		t.Errorf("it names %v", named)
	}
	if named := must(tls.LoadX509KeyPair(file, file)).Leaf.DNSNames; !slices.Equal(named, []string{"localhost"}) {
		t.Errorf("it names %v", named)
	}
}

func TestPlainHTTPIsOnlyForLoopback(t *testing.T) {
	storedCertificate(t)
	for listen, plain := range map[string]bool{"127.0.0.1:0": true, "[::1]:0": true, ":0": false, testenv.Address + ":0": false} {
		origin := open(t, Options{Listen: listen, Connections: 64}).Origins()[0]
		out, _ := exec.Command("curl", "--disable", "--silent", "--noproxy", "*", "--write-out", "%{http_code}", strings.Replace(origin, "https", "http", 1)).Output()
		if served := string(out) == "418"; served != plain {
			t.Errorf("on %s, plain HTTP gave %q", listen, out)
		}
	}
}
