package mesh

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/net/internal/sdpfrag"
	"github.com/confer-rtc/confer/net/internal/whep"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/port"
)

// whepClient is a WHEP client with a session.
type whepClient struct {
	*journal
	conn          *peer.Conn
	token, offer  string
	location      string
	session, etag string
}

func (p *whepClient) ask(method, target, kind, ifMatch, body string) (*http.Response, string) {
	p.t.Helper()
	request, _ := http.NewRequest(method, target, strings.NewReader(body))
	request.Header.Set("Authorization", "Bearer "+p.token)
	request.Header.Set("Content-Type", kind)
	if ifMatch != "" {
		request.Header.Set("If-Match", ifMatch)
	}
	response, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Do(request)
	p.check(err)
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	p.check(err)
	return response, string(text)
}

func (p *whepClient) check(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p *whepClient) patch(ifMatch, body string, want int) (*http.Response, string) {
	p.t.Helper()
	response, text := p.ask(http.MethodPatch, p.session, sdpfrag.MediaType, ifMatch, body)
	if response.StatusCode != want {
		p.t.Fatalf("%.80q with If-Match %q gave %d %q, want %d", body, ifMatch, response.StatusCode, text, want)
	}
	return response, text
}

// trickle gives the host the only way to connect: the player drops the host's own candidates.
func (p *whepClient) trickle() {
	p.t.Helper()
	fragment, err := sdpfrag.Parse(p.offer)
	p.check(err)
	fragment.Candidates, fragment.Complete = p.conn.Candidates()
	p.patch(p.etag, fragment.String(), http.StatusNoContent)
}

func startPlayer(t *testing.T, host end, endpoint string) *whepClient {
	p := &whepClient{journal: &journal{t: t}, token: host.WatchLink()}
	udp, err := port.ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"))
	p.check(err)
	network, err := peer.NewNetwork(peer.Sockets{UDP: udp})
	p.check(err)
	t.Cleanup(network.Close)
	p.conn, err = network.NewConn(peer.Config{Receive: true, Candidate: func(string) {}, Connected: func() {}})
	p.check(err)
	t.Cleanup(p.conn.Close)
	p.conn.Receive(func([]byte, bool, time.Time) { p.write("rtp host") })
	p.offer, err = p.conn.Offer()
	p.check(err)
	response, answer := p.ask(http.MethodPost, endpoint, "application/sdp", "", p.offer)
	session, err := response.Location()
	p.check(err)
	if response.Header.Get("Accept-Patch") != sdpfrag.MediaType || !strings.Contains(answer, "a=ice-options:trickle\r\n") {
		t.Error("trickle ICE is not announced")
	}
	p.location, p.session, p.etag = response.Header.Get("Location"), session.String(), response.Header.Get("ETag")
	p.check(p.conn.Accept(strings.ReplaceAll(answer, "a=candidate:", "a=dropped:")))
	return p
}

func hostOrigin(host end) string {
	origin, _, _ := strings.Cut(host.WatchLink(), "/#")
	return origin
}

func TestPlayerTricklesAndRestartsICE(t *testing.T) {
	host := startHost(t, HostOptions{}, 0)
	p := startPlayer(t, host, hostOrigin(host)+"/whep")
	p.trickle()
	p.hears("host")
	for _, star := range []string{"*", `"*"`} {
		var err error
		p.offer, err = p.conn.OfferRestart()
		p.check(err)
		fragment, err := sdpfrag.Parse(p.offer)
		p.check(err)
		fragment.Candidates = nil
		response, body := p.patch(star, fragment.String(), http.StatusOK)
		remote, err := sdpfrag.Parse(body)
		p.check(err)
		if len(remote.Candidates) == 0 || response.Header.Get("Content-Type") != sdpfrag.MediaType {
			t.Errorf("got %v %q", response.Header, body)
		}
		p.check(p.conn.AcceptRestart(remote.Credentials()))
		p.patch(p.etag, "", http.StatusPreconditionFailed)
		p.etag = response.Header.Get("ETag")
		p.trickle()
		p.hears("host")
	}
	host.expect("connected", 1)
}

func TestRefusedPatchLeavesTheSession(t *testing.T) {
	host := startHost(t, HostOptions{}, 0)
	p := startPlayer(t, host, hostOrigin(host)+"/whep")
	p.trickle()
	p.hears("host")
	const restart = "a=ice-ufrag:other\r\na=ice-pwd:0123456789012345678901\r\n"
	p.patch("", restart, http.StatusPreconditionRequired)
	p.patch(`"other"`, restart, http.StatusPreconditionFailed)
	p.patch("W/"+p.etag, restart, http.StatusPreconditionFailed)
	p.patch("*", "a=ice-ufrag:other\r\n", http.StatusUnprocessableEntity)
	p.patch("*", "<html>", http.StatusBadRequest)
	p.patch("*", strings.Repeat("a=x\r\n", whep.MaxBody), http.StatusRequestEntityTooLarge)
	p.patch(`"other", `+p.etag, "a=candidate:of no use\r\n", http.StatusNoContent)
	if response, _ := p.ask(http.MethodPatch, p.session, "application/sdp", "*", restart); response.StatusCode != http.StatusUnsupportedMediaType {
		t.Errorf("another type gave %d", response.StatusCode)
	}
	p.token = host.Invite()
	p.patch("*", restart, http.StatusUnauthorized)
	p.token, p.session = host.WatchLink(), p.session+"x"
	p.patch("*", restart, http.StatusNotFound)
	p.hears("host")
}

func TestRestartsAreLimited(t *testing.T) {
	host := startHost(t, HostOptions{}, 0)
	p := startPlayer(t, host, hostOrigin(host)+"/whep")
	for n := range 10 * whep.RestartBurst {
		more := strings.Repeat("x", n)
		response, text := p.ask(http.MethodPatch, p.session, sdpfrag.MediaType, "*", "a=ice-ufrag:user"+more+"\r\na=ice-pwd:0123456789012345678901"+more)
		if response.StatusCode == http.StatusTooManyRequests && n >= whep.RestartBurst {
			return
		} else if response.StatusCode != http.StatusOK {
			t.Fatalf("restart %d gave %d %q", n, response.StatusCode, text)
		}
	}
	t.Error("no restart was refused")
}

func TestDTLSCloseEndsAPlayersSession(t *testing.T) {
	host := startHost(t, HostOptions{}, 0)
	p := startPlayer(t, host, hostOrigin(host)+"/whep")
	p.trickle()
	p.hears("host")
	p.conn.Close()
	host.await("left Player", 1)
	host.expect("interrupted", 0)
	p.patch("*", "", http.StatusNotFound)
}

func TestSessionIsFoundWithAndWithoutAProxy(t *testing.T) {
	host := startHost(t, HostOptions{}, 0)
	if p := startPlayer(t, host, hostOrigin(host)+"/whep"); hostOrigin(host)+p.location != p.session {
		t.Errorf("%q cannot be appended to the origin", p.location)
	}
	target, _ := url.Parse(hostOrigin(host))
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.Transport = &http.Transport{DisableKeepAlives: true}
	front := httptest.NewServer(http.StripPrefix("/call", proxy))
	defer front.Close()
	p := startPlayer(t, host, front.URL+"/call/whep")
	p.trickle()
	p.hears("host")
}
