package port

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/internal/keys"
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

// addAddress gives the tests' own namespace an address, until the test ends or it calls remove.
func addAddress(t *testing.T, address string) (remove func()) {
	arguments := []string{"addr", "add", address, "dev", "lo"}
	if strings.Contains(address, ":") {
		arguments = append(arguments, "nodad")
	}
	must(exec.Command("ip", arguments...).Output())
	for exec.Command("sh", "-c", `ip route get "$0" | grep -q ^local`, address).Run() != nil { // IPv6 adds its route later
		time.Sleep(time.Millisecond)
	}
	remove = sync.OnceFunc(func() { must(exec.Command("ip", "addr", "del", address, "dev", "lo").Output()) })
	t.Cleanup(remove)
	return remove
}

func open(t *testing.T, o Options) *Port {
	t.Helper()
	o.Listen = cmp.Or(o.Listen, "127.0.0.1:0")
	p, err := Open(o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	p.Serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTeapot) }))
	return p
}

func dial(t *testing.T, address string) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestHTTPSAndSTUNShareThePort(t *testing.T) {
	state := t.TempDir()
	t.Setenv("XDG_STATE_HOME", state)
	pair, err := keys.Certificate("", "", nil)
	if err != nil {
		t.Fatal(err)
	}
	file := filepath.Join(state, "confer", "https.pem")
	p := open(t, Options{Cert: file, Key: file, Connections: 16})

	roots := x509.NewCertPool()
	roots.AddCert(pair.Leaf)
	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
	response, err := client.Get(p.Origins()[0])
	if err != nil || response.StatusCode != http.StatusTeapot {
		t.Fatalf("got %v, %v", response, err)
	}
	_ = response.Body.Close()

	const framed = "\x00\x02hi"
	_, _ = io.WriteString(dial(t, p.UDP.Bound().String()), framed)
	conn, err := p.STUN().Accept()
	if err != nil {
		t.Fatal(err)
	}
	got := make([]byte, len(framed))
	if _, err := io.ReadFull(conn, got); string(got) != framed {
		t.Errorf("got %q, %v", got, err)
	}
}

func startTCPMux(t *testing.T, limit int, timeout time.Duration) string {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(newTCPMux(listener, limit, timeout, false).close)
	return listener.Addr().String()
}

func read(conn net.Conn, wait time.Duration) error {
	_ = conn.SetReadDeadline(time.Now().Add(wait))
	_, err := conn.Read(make([]byte, 1))
	return err
}

func TestSurplusClientIsClosed(t *testing.T) {
	address := startTCPMux(t, 8, time.Hour)
	first, _, surplus := dial(t, address), dial(t, address), dial(t, address)
	if err := read(surplus, time.Minute); err != io.EOF {
		t.Errorf("the third connection from one address gave %v", err)
	}
	if err := read(first, 10*time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the first connection gave %v", err)
	}
}

func TestSilentClientIsClosed(t *testing.T) {
	if err := read(dial(t, startTCPMux(t, 8, time.Millisecond)), time.Minute); err != io.EOF {
		t.Errorf("got %v", err)
	}
}

func TestWritingAllocatesNothing(t *testing.T) {
	s, err := ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = s.Close() }()
	packet := []byte("packet")
	if n := testing.AllocsPerRun(50, func() { _, _ = s.WriteToAddrPort(packet, s.Bound()) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
	got := make([]byte, 16)
	if n, _, err := s.ReadFromAddrPort(got); string(got[:n]) != "packet" {
		t.Errorf("got %q, %v", got, err)
	}
}
