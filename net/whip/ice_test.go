package whip

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/net/internal/sdpfrag"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/port"
)

// patchServer is a media server that has a PATCH, and whose answers to the publisher can be cut off.
type patchServer struct {
	url     string
	network *peer.Network
	// refusal, unless zero, is the status for every PATCH.
	refusal int
	// hidden puts a wrong port in the answer, so that only the publisher's own candidates can connect.
	// The address stays, for TURN to permit it.
	hidden  bool
	cut     atomic.Bool
	packets atomic.Int32

	mu       sync.Mutex
	conn     *peer.Conn
	requests []string
}

type cutSocket struct {
	net.PacketConn
	cut *atomic.Bool
}

func (s cutSocket) WriteTo(p []byte, to net.Addr) (int, error) {
	if s.cut.Load() {
		return len(p), nil
	}
	return s.PacketConn.WriteTo(p, to)
}

func (s *patchServer) start(t *testing.T) *patchServer {
	s.network = must(peer.NewNetwork(peer.Sockets{UDP: must(port.ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"))), Wrap: func(c net.PacketConn) net.PacketConn {
		if s.hidden {
			return firewall{c}
		}
		return cutSocket{c, &s.cut}
	}}))
	t.Cleanup(s.network.Close)
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.cut.Store(false)
		s.requests = append(s.requests, strings.TrimSpace(r.Method+" "+r.Header.Get("If-Match")))
		body := string(must(io.ReadAll(r.Body)))
		switch r.Method {
		case http.MethodPost:
			s.conn = must(s.network.NewConn(peer.Config{Receive: true, Candidate: func(string) {}, Connected: func() {}}))
			t.Cleanup(s.conn.Close)
			s.conn.Receive(func([]byte, bool, time.Time) { s.packets.Add(1) })
			answer := s.conn.WithCandidates(r.Context(), must(s.conn.Answer(body)))
			if s.hidden {
				answer = regexp.MustCompile(`\d+ typ host`).ReplaceAllString(answer, "9 typ host")
			}
			w.Header().Set("Location", "session")
			w.Header().Set("ETag", `"first"`)
			w.WriteHeader(http.StatusCreated)
			must(io.WriteString(w, answer))
		case http.MethodPatch:
			s.patch(w, r, must(sdpfrag.Parse(body)))
		}
	}))
	t.Cleanup(web.Close)
	s.url = web.URL + "/whip"
	return s
}

func (s *patchServer) patch(w http.ResponseWriter, r *http.Request, fragment sdpfrag.Fragment) {
	switch {
	case s.refusal != 0:
		w.WriteHeader(s.refusal)
		return
	case r.Header.Get("Content-Type") != sdpfrag.MediaType:
		w.WriteHeader(http.StatusUnsupportedMediaType)
		return
	case r.Header.Get("If-Match") == "*":
		answer := s.conn.WithCandidates(r.Context(), must(s.conn.AnswerRestart(fragment.Credentials())))
		must(fmt.Fprint(w, must(sdpfrag.Parse(answer))))
	default:
		w.WriteHeader(http.StatusNoContent)
	}
	for _, candidate := range fragment.Candidates {
		s.conn.AddCandidate(candidate)
	}
}

func (s *patchServer) expect(t *testing.T, want ...string) {
	t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	if got := slices.Compact(slices.Clone(s.requests)); !slices.Equal(got, want) {
		t.Errorf("the requests were %q, want %q", got, want)
	}
}

// slowTURN is a TURN server for --turn that cannot be reached over TCP until the offer has gone.
func slowTURN(t *testing.T, s *patchServer) string {
	listener := must(net.Listen("tcp4", relayAddress+":0"))
	serveTURN(t, new(atomic.Int32), nil, heldListener{listener, func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return len(s.requests) == 0 && t.Context().Err() == nil
	}})
	return fmt.Sprintf("user:password@%s?transport=tcp", listener.Addr())
}

type heldListener struct {
	net.Listener
	held func() bool
}

func (l heldListener) Accept() (net.Conn, error) {
	for l.held() {
		time.Sleep(10 * time.Millisecond)
	}
	return l.Listener.Accept()
}

func TestLateCandidateIsTrickled(t *testing.T) {
	t.Parallel()
	s := (&patchServer{hidden: true}).start(t)
	if got := publish(t.Context(), Options{URL: s.url, TURN: []string{slowTURN(t, s)}}); got != (outcome{route: "turn"}) {
		t.Errorf("got %+v, %v", got, got.err)
	}
	s.expect(t, "POST", `PATCH "first"`, "DELETE")
}

func TestServerWithoutTrickleGetsAWholeOffer(t *testing.T) {
	t.Parallel()
	s := (&patchServer{hidden: true, refusal: http.StatusMethodNotAllowed}).start(t)
	if got := publish(t.Context(), Options{URL: s.url, TURN: []string{slowTURN(t, s)}}); got != (outcome{route: "turn"}) {
		t.Errorf("got %+v, %v", got, got.err)
	}
	s.expect(t, "POST", `PATCH "first"`, "DELETE", "POST", "DELETE")
}

// running is a publisher whose events come as lines.
type running struct {
	lines chan string
	conn  atomic.Pointer[peer.Conn]
}

func run(t *testing.T, o Options) *running {
	r := &running{lines: make(chan string, 32)}
	p := must(Start(t.Context(), o, Events{
		Connected:   func(conn *peer.Conn) { r.conn.Store(conn); r.lines <- "connected" },
		Interrupted: func() { r.lines <- "interrupted" },
		Resumed:     func() { r.lines <- "resumed" },
		Notice:      func(line string) { r.lines <- line },
	}))
	ctx, hangUp := context.WithCancel(context.Background())
	var done sync.WaitGroup
	done.Go(func() { _ = p.Run(ctx) })
	t.Cleanup(func() { hangUp(); done.Wait() })
	return r
}

func (r *running) await(t *testing.T, parts ...string) {
	t.Helper()
	for _, part := range parts {
		for line := ""; !strings.Contains(line, part); {
			select {
			case line = <-r.lines:
			case <-time.After(time.Minute):
				t.Fatalf("no %q", part)
			}
		}
	}
}

func (r *running) reaches(t *testing.T, s *patchServer) {
	t.Helper()
	conn, before := r.conn.Load(), s.packets.Load()
	header := rtp.Header{Version: 2, SSRC: conn.Parameters().Video[0].SSRC, PayloadType: conn.Parameters().Video[0].First().PayloadType}
	for limit := time.Now().Add(time.Minute); s.packets.Load() == before; time.Sleep(10 * time.Millisecond) {
		header.SequenceNumber++
		if err := conn.WriteRTP(&header, []byte("picture")); err != nil || time.Now().After(limit) {
			t.Fatalf("no media arrives: %v", err)
		}
	}
}

func TestLostPathRestartsICE(t *testing.T) {
	t.Parallel()
	s := new(patchServer).start(t)
	r := run(t, Options{URL: s.url})
	s.cut.Store(true)
	r.await(t, "interrupted", "resumed")
	r.reaches(t, s)
	s.expect(t, "POST", "PATCH *")
}

func TestServerWithoutRestartGetsANewSession(t *testing.T) {
	t.Parallel()
	s := (&patchServer{refusal: http.StatusUnprocessableEntity}).start(t)
	r := run(t, Options{URL: s.url})
	s.cut.Store(true)
	r.await(t, "interrupted", "connected")
	r.reaches(t, s)
	s.expect(t, "POST", "PATCH *", "DELETE", "POST")
}

func TestSessionThatTheServerClosedIsReplaced(t *testing.T) {
	t.Parallel()
	s := new(patchServer).start(t)
	r := run(t, Options{URL: s.url})
	r.reaches(t, s)
	s.mu.Lock()
	s.conn.Close()
	s.mu.Unlock()
	r.await(t, "closed the session", "interrupted", "connected")
	r.reaches(t, s)
	s.expect(t, "POST", "DELETE", "POST")
}

func TestWrongTURNPasswordIsNamed(t *testing.T) {
	t.Parallel()
	socket := must(net.ListenPacket("udp4", relayAddress+":0"))
	serveTURN(t, new(atomic.Int32), socket, nil)
	s := new(patchServer).start(t)
	run(t, Options{URL: s.url, TURN: []string{fmt.Sprint("user:wrong@", socket.LocalAddr())}}).await(t, "refused the user name or password")
}
