package whip

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/turn/v5"
	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/port"
)

const token = "secret-token"

func TestMain(m *testing.M) {
	testenv.Isolate()
	testenv.RunAtOnce(20)
	goleak.VerifyTestMain(m)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// endpoint is a media server. It writes down each request as its method and path.
type endpoint struct {
	url      string
	mu       sync.Mutex
	requests []string
	offer    string
}

// startEndpoint lets before set headers for the nth request, or answer it and report true.
func startEndpoint(t *testing.T, wrap func(net.PacketConn) net.PacketConn, before func(n int, w http.ResponseWriter) bool) *endpoint {
	e := &endpoint{}
	network := must(peer.NewNetwork(peer.Sockets{UDP: must(port.ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"))), Wrap: wrap}))
	t.Cleanup(network.Close)
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.requests = append(e.requests, r.Method+" "+r.URL.Path)
		if got := r.Header.Get("Authorization"); got != "Bearer "+token {
			t.Errorf("%s came with %q", r.Method, got)
		}
		w.Header().Set("Location", fmt.Sprint("/session/", len(e.requests)))
		if r.Method != http.MethodPost || before(len(e.requests), w) {
			return
		}
		e.offer = string(must(io.ReadAll(r.Body)))
		conn := must(network.NewConn(peer.Config{Receive: true, Candidate: func(string) {}, Connected: func() {}}))
		t.Cleanup(conn.Close)
		w.WriteHeader(http.StatusCreated)
		must(io.WriteString(w, conn.WithCandidates(r.Context(), must(conn.Answer(e.offer)))))
	}))
	t.Cleanup(web.Close)
	e.url = web.URL + "/stream-key"
	return e
}

func (e *endpoint) expect(t *testing.T, want ...string) {
	t.Helper()
	e.mu.Lock()
	defer e.mu.Unlock()
	if !slices.Equal(e.requests, want) {
		t.Errorf("the requests were %q, want %q", e.requests, want)
	}
}

// outcome is what came of starting to publish and hanging up at once.
type outcome struct {
	route, notices string
	err            error
}

func (got *outcome) events() Events {
	return Events{
		Connected: func(conn *peer.Conn) { got.route = conn.Route() },
		Notice:    func(line string) { got.notices += line + "\n" },
	}
}

func publish(ctx context.Context, o Options) (got outcome) {
	o.Token = token
	p, err := Start(ctx, o, got.events())
	if err == nil {
		over, hangUp := context.WithCancel(ctx)
		hangUp()
		err = p.Run(over)
	}
	got.err = err
	return got
}

func TestBusyServerGetsTheTimeThatItAsksFor(t *testing.T) {
	t.Parallel()
	var refused time.Time
	e := startEndpoint(t, nil, func(n int, w http.ResponseWriter) bool {
		if n == 1 {
			refused = time.Now()
			w.Header().Set("Retry-After", "2")
			w.WriteHeader(http.StatusServiceUnavailable)
		} else if waited := time.Since(refused); waited < 2*time.Second {
			t.Errorf("it came back after %v", waited)
		}
		return n == 1
	})
	if got := publish(t.Context(), Options{URL: e.url}); got.err != nil || !strings.HasSuffix(got.notices, "is busy. Trying again in 2s.\n") {
		t.Errorf("got %+v", got)
	}
	e.expect(t, "POST /stream-key", "POST /stream-key", "DELETE /session/2")
	if n := strings.Count(e.offer, "a=rtcp-mux-only\r\n"); n != 2 {
		t.Errorf("%d sections have rtcp-mux-only", n)
	}
}

func TestSessionWithoutAnAddressIsReported(t *testing.T) {
	for _, location := range [][]string{nil, {"ftp://127.0.0.1/session"}, {"http://[::1"}} {
		e := startEndpoint(t, nil, func(_ int, w http.ResponseWriter) bool { w.Header()["Location"] = location; return false })
		if got := publish(t.Context(), Options{URL: e.url}); got.err != nil || !strings.Contains(got.notices, "no usable Location") {
			t.Errorf("%q gave %+v", location, got)
		}
		e.expect(t, "POST /stream-key")
	}
}

func TestEachFailureHasOneClearLine(t *testing.T) {
	for _, c := range []struct {
		status                 int
		retryAfter, body, want string
	}{
		{http.StatusServiceUnavailable, "3600", "", "try again in 1h0m0s"},
		{http.StatusServiceUnavailable, "", "", "try again later"},
		{http.StatusUnprocessableEntity, "", "no H.264\n", "takes VP8 and Opus"},
		{http.StatusMovedPermanently, "", "", "redirects"},
		{http.StatusNotFound, "", "Cannot POST /stream-key\nwith " + token, "does not take WHIP"},
		{http.StatusCreated, "", strings.Repeat("x", maxAnswer+1), "over 64 KiB"},
		{http.StatusCreated, "", "<html>\n", "cannot use the answer"},
	} {
		e := startEndpoint(t, nil, func(_ int, w http.ResponseWriter) bool {
			w.Header().Set("Retry-After", c.retryAfter)
			w.WriteHeader(c.status)
			must(io.WriteString(w, c.body))
			return true
		})
		line := fmt.Sprint(publish(t.Context(), Options{URL: e.url}).err)
		if !strings.Contains(line, c.want) || strings.Contains(line, "\n") || strings.Contains(line, "stream-key") || strings.Contains(line, token) {
			t.Errorf("got %q, want %q", line, c.want)
		}
		if c.status == http.StatusCreated {
			e.expect(t, "POST /stream-key", "DELETE /session/1")
		} else {
			e.expect(t, "POST /stream-key")
		}
	}
}

func TestUntrustedCertificateIsNamed(t *testing.T) {
	web := httptest.NewTLSServer(nil)
	defer web.Close()
	if err := publish(t.Context(), Options{URL: web.URL}).err; !strings.Contains(fmt.Sprint(err), "SSL_CERT_FILE") {
		t.Errorf("got %v", err)
	}
}

func TestTokenNeverGoesFromHTTPSToHTTP(t *testing.T) {
	plain, secure := httptest.NewRequest("POST", "http://media.example", nil), httptest.NewRequest("POST", "https://media.example", nil)
	if redirect(secure, []*http.Request{plain}) != nil || redirect(plain, []*http.Request{secure}) == nil || redirect(plain, []*http.Request{plain, secure}) == nil {
		t.Error("a redirect must be followed to HTTPS, and never from it")
	}
}

const relayAddress = "127.0.0.2"

// startTURN returns a Link header for a new TURN server, and counts the requests that it accepts.
func startTURN(t *testing.T, used *atomic.Int32) string {
	socket := must(net.ListenPacket("udp4", relayAddress+":0"))
	serveTURN(t, used, socket, nil)
	return fmt.Sprintf(`<turn:%s>; rel="ice-server"; username="user"; credential="password"`, socket.LocalAddr())
}

// serveTURN takes either a socket or a listener.
func serveTURN(t *testing.T, used *atomic.Int32, socket net.PacketConn, listener net.Listener) {
	config := turn.ServerConfig{
		Realm: "example.org", LoggerFactory: peer.Quiet,
		AuthHandler: func(a *turn.RequestAttributes) (string, []byte, bool) {
			used.Add(1)
			return a.Username, turn.GenerateAuthKey("user", "example.org", "password"), true
		},
	}
	ports := &turn.RelayAddressGeneratorStatic{RelayAddress: net.ParseIP(relayAddress), Address: relayAddress}
	if socket != nil {
		config.PacketConnConfigs = []turn.PacketConnConfig{{PacketConn: socket, RelayAddressGenerator: ports}}
	} else {
		config.ListenerConfigs = []turn.ListenerConfig{{Listener: listener, RelayAddressGenerator: ports}}
	}
	server := must(turn.NewServer(config))
	t.Cleanup(func() { _ = server.Close() })
}

// firewall lets a media server answer its TURN server alone.
type firewall struct{ net.PacketConn }

func (f firewall) WriteTo(p []byte, to net.Addr) (int, error) {
	if !strings.HasPrefix(to.String(), relayAddress+":") {
		return len(p), nil
	}
	return f.PacketConn.WriteTo(p, to)
}

func TestAnnouncedServerIsUsedWhereNoDirectPathExists(t *testing.T) {
	t.Parallel()
	link := startTURN(t, new(atomic.Int32))
	e := startEndpoint(t, func(c net.PacketConn) net.PacketConn { return firewall{c} },
		func(_ int, w http.ResponseWriter) bool { w.Header().Set("Link", link); return false })
	if got := publish(t.Context(), Options{URL: e.url}); got != (outcome{route: "turn"}) {
		t.Errorf("got %+v", got)
	}
	e.expect(t, "POST /stream-key", "DELETE /session/1", "POST /stream-key", "DELETE /session/3")
}

// A loaded machine can miss directTime, so there are several tries.
func TestAnnouncedServerIsLeftAloneWhereADirectPathExists(t *testing.T) {
	for range 5 {
		var used atomic.Int32
		link := startTURN(t, &used)
		e := startEndpoint(t, nil, func(_ int, w http.ResponseWriter) bool { w.Header().Set("Link", link); return false })
		if publish(t.Context(), Options{URL: e.url}) == (outcome{route: "udp"}) && used.Load() == 0 {
			return
		}
	}
	t.Error("no session went directly and without asking the TURN server")
}

func TestHangUpDoesNotWaitForATURNServerBehindAFirewall(t *testing.T) {
	t.Parallel()
	must(exec.Command("nft", "add table inet test; add chain inet test in { type filter hook input priority 0; }; add rule inet test in tcp dport 3478 drop").Output())
	e := startEndpoint(t, nil, func(int, http.ResponseWriter) bool { return false })
	o := Options{URL: e.url, Token: token, TURN: []string{"user:password@127.0.0.1:3478?transport=tcp"}}
	p := must(Start(t.Context(), o, new(outcome).events()))
	closed := make(chan struct{})
	go func() { p.close(); close(closed) }()
	select {
	case <-closed:
	case <-time.After(time.Minute): // the kernel dials for two
		t.Error("it is still hanging up")
	}
	must(exec.Command("nft", "delete table inet test").Output())
	p.closing.Wait()
}
