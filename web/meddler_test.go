package web

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/coder/websocket"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/signal"
)

type frame struct {
	kind websocket.MessageType
	data []byte
}

// meddler stands in for a host or a relay, under a certificate of its own. It passes the page on as
// it is, and keeps what its sockets carry.
type meddler struct {
	url string

	mu   sync.Mutex
	seen []byte
	// rewrite may change the nth frame of a socket that comes from the real server.
	rewrite func(n int, f frame) []frame
}

func meddle(t *testing.T, target string) *meddler {
	address, err := url.Parse(target)
	if err != nil {
		t.Fatal(err)
	}
	address = &url.URL{Scheme: address.Scheme, Host: address.Host}
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableKeepAlives: true}
	page := httputil.NewSingleHostReverseProxy(address)
	page.Transport = transport
	m := &meddler{}
	m.change(func(_ int, f frame) []frame { return []frame{f} })
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Upgrade") == "" {
			page.ServeHTTP(w, r)
			return
		}
		far, _, err := websocket.Dial(t.Context(), address.String()+r.RequestURI, &websocket.DialOptions{HTTPClient: &http.Client{Transport: transport}})
		if err != nil {
			return
		}
		defer func() { _ = far.CloseNow() }()
		if near, err := websocket.Accept(w, r, nil); err == nil {
			go m.carry(t.Context(), near, far, false)
			m.carry(t.Context(), far, near, true)
		}
	}))
	server.StartTLS()
	t.Cleanup(server.Close)
	m.url = server.URL
	return m
}

func (m *meddler) carry(ctx context.Context, from, to *websocket.Conn, fromServer bool) {
	defer func() { _ = to.CloseNow() }()
	for n := 0; ; n++ {
		kind, data, err := from.Read(ctx)
		if err != nil {
			return
		}
		frames := []frame{{kind, data}}
		m.mu.Lock()
		if m.seen = append(m.seen, data...); fromServer {
			frames = m.rewrite(n, frames[0])
		}
		m.mu.Unlock()
		for _, f := range frames {
			_ = to.Write(ctx, f.kind, f.data) // the next read fails too
		}
	}
}

// change sets rewrite, and returns what was seen since the last change.
func (m *meddler) change(rewrite func(int, frame) []frame) (seen string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	seen, m.seen, m.rewrite = string(m.seen), nil, rewrite
	return seen
}

// moved is the link with another origin.
func moved(t *testing.T, link, origin string) string {
	parsed, err := signal.ParseLink(link)
	if err != nil {
		t.Fatal(err)
	}
	parsed.Origin = origin
	return parsed.String()
}

func TestNothingCanBeReadOnEitherSideOfARelay(t *testing.T) {
	t.Parallel()
	token := strings.Repeat("t", 32)
	relay := testenv.NewProgram(t, "relay", "--listen="+testenv.Address+":0", "--token="+token).Start().AwaitURL()
	hostSide, guestSide := meddle(t, relay), meddle(t, relay)
	call := host(t, "--via="+hostSide.url, "--via-token="+token)
	v := visit(t, moved(t, call.Invite, guestSide.url)).enter("kitchen", "Join")
	v.sees("studio")
	v.click("Leave")
	call.AwaitNotice("kitchen left")
	for side, m := range map[string]*meddler{"host": hostSide, "guest": guestSide} {
		seen := m.change(func(int, frame) []frame { return nil })
		if len(seen) < 2000 {
			t.Errorf("only %d bytes went by the %s's side", len(seen), side)
		}
		for _, word := range []string{"kitchen", "studio", "ice-pwd", "credential", "ticket"} {
			if strings.Contains(seen, word) {
				t.Errorf("%q can be read on the %s's side", word, side)
			}
		}
	}
}

func TestPageTakesNothingThatTheHostDidNotSend(t *testing.T) {
	t.Parallel()
	call := host(t, "--video=none", "--audio=none")
	m := meddle(t, call.Invite)
	at := func(turn int, change func(frame) []frame) func(int, frame) []frame {
		return func(n int, f frame) []frame {
			if n == turn {
				return change(f)
			}
			return []frame{f}
		}
	}
	challenge := func(change func(*signal.Message)) func(int, frame) []frame {
		return at(0, func(f frame) []frame {
			var message signal.Message
			_ = json.Unmarshal(f.data, &message) // otherwise the page says something else
			change(&message)
			f.data, _ = json.Marshal(message)
			return []frame{f}
		})
	}
	v := newVisitor(t, chromium).open(moved(t, call.WatchLink, m.url))
	v.enter("", "Watch").await(`probe.connected().length === 1`)
	v.click("Leave")
	again := "Rejoin"
	for name, c := range map[string]struct {
		rewrite func(int, frame) []frame
		proves  bool
	}{
		"another share":   {challenge(func(c *signal.Message) { c.Share = bytes.Repeat([]byte{9}, 32) }), false},
		"no key":          {challenge(func(c *signal.Message) { c.Key, c.Share, c.Signature = nil, nil, nil }), false},
		"another key":     {challenge(signAsAnotherHost), false},
		"plain welcome":   {at(1, func(frame) []frame { return []frame{{websocket.MessageText, []byte(welcome)}} }), true},
		"altered":         {at(1, func(f frame) []frame { f.data[5] ^= 1; return []frame{f} }), true},
		"out of its turn": {at(1, func(frame) []frame { return nil }), true},
	} {
		v.await(script(`probe.button(%s) && (probe.old = document.querySelector("h1"))`, again))
		m.change(c.rewrite)
		v.click(again)
		again = "Try again"
		// The lobby's own question shows most of these, and joining shows the rest.
		v.await(`!probe.old.isConnected`)
		if value[bool](v, `Boolean(probe.button("Watch"))`) {
			v.enter("", "Watch")
		}
		v.reads("not the host that made the link")
		if seen := m.change(c.rewrite); !c.proves && strings.Contains(seen, `"proof"`) {
			t.Errorf("%s: the page answered", name)
		}
	}

	// In the call, a forged roster costs the socket and changes nothing.
	forged := frame{websocket.MessageText, []byte(strings.NewReplacer("welcome", "roster", "studio", "forged").Replace(welcome))}
	once := true
	m.change(at(2, func(f frame) []frame {
		if once {
			once = false
			return []frame{forged, f}
		}
		return []frame{f}
	}))
	v.click(again)
	v.await(`probe.button("Watch")`)
	v.do(`probe.sockets.length = 0`)
	v.enter("", "Watch")
	v.await(`probe.sockets.length > 1 && probe.connected().length === 1 && probe.tile("studio")`)
	v.expect(`!document.body.innerText.includes("forged")`)
}

func signAsAnotherHost(c *signal.Message) {
	public, private, _ := ed25519.GenerateKey(nil)
	share, _ := json.Marshal(c.Share)
	text := "confer 1 host\n" + c.Challenge + "\n" + c.Fingerprint + "\n" + strings.Trim(string(share), `"`) + "\n"
	c.Key, c.Signature = public, ed25519.Sign(private, []byte(text))
}

func TestClosingTheTabSaysGoodbye(t *testing.T) {
	t.Parallel()
	call := host(t, "--video=none", "--audio=none")
	v := visit(t, call.WatchLink).enter("kitchen", "Watch")
	v.await(`probe.connected().length === 1`)
	v.do(`(probe.sent = 0, WebSocket.prototype.send = new Proxy(WebSocket.prototype.send, {apply: (...call) => (probe.sent++, Reflect.apply(...call))}))`)
	// No promise is kept once the page has gone, so the message must leave within the event.
	v.expect(`(probe.sent = 0, dispatchEvent(new Event("pagehide")), probe.sent === 1)`)
	call.AwaitNotice("kitchen left")
	if strings.Contains(call.Stderr(), "is lost") {
		t.Errorf("the host waited for the guest: %q", call.Stderr())
	}
}
