package relay

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/confer-rtc/confer/net/signal"
)

// oneConn is a listener that yields a single connection.
type oneConn struct{ conn net.Conn }

func (l *oneConn) Accept() (conn net.Conn, err error) {
	if conn, l.conn = l.conn, nil; conn == nil {
		err = net.ErrClosed
	}
	return conn, err
}

func (*oneConn) Close() error   { return nil }
func (*oneConn) Addr() net.Addr { return &net.TCPAddr{} }

// pipedHost is a host's socket over a pipe, because synctest's clock does not pass a real one.
type pipedHost struct {
	t  *testing.T
	ws *websocket.Conn
}

func dialPiped(t *testing.T, r *Relay) pipedHost {
	near, far := net.Pipe()
	var serving sync.WaitGroup
	serving.Add(1)
	_ = http.Serve(&oneConn{far}, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		defer serving.Done()
		s := signal.Upgrade(w, request)
		defer s.Close()
		r.serveHost(s, request)
	}))
	transport := &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return near, nil }}
	ws, _, err := websocket.Dial(t.Context(), "http://relay.example/host", &websocket.DialOptions{HTTPClient: &http.Client{Transport: transport}})
	must(0, err)
	t.Cleanup(func() { _ = ws.CloseNow(); serving.Wait() })
	return pipedHost{t, ws}
}

func (h pipedHost) send(m signal.Message) { must(0, wsjson.Write(h.t.Context(), h.ws, m)) }

func (h pipedHost) receive() (m signal.Message) {
	must(0, wsjson.Read(h.t.Context(), h.ws, &m))
	return m
}

// register uses the unsealed form, and returns the acceptance.
func (h pipedHost) register(claim string) signal.Message {
	mac := hmac.New(sha256.New, []byte(token))
	must(fmt.Fprintf(mac, "confer 1 relay\n%s\n%s\n", h.receive().Challenge, claim))
	h.send(signal.Message{Type: "register", Version: 1, Claim: claim, Proof: fmt.Sprintf("%x", mac.Sum(nil))})
	return h.receive()
}

func TestSilentHandshakeIsClosed(t *testing.T) {
	r := start(t, Options{})
	synctest.Test(t, func(t *testing.T) {
		host, began := dialPiped(t, r), time.Now()
		host.receive()
		if _, _, err := host.ws.Read(t.Context()); err == nil || time.Since(began) != 10*time.Second {
			t.Errorf("got %v after %v", err, time.Since(began))
		}
	})
}

func TestCredentialsAreRenewedBeforeTheyExpire(t *testing.T) {
	r := start(t, Options{})
	synctest.Test(t, func(t *testing.T) {
		host, expiry := dialPiped(t, r), time.Now().Add(10*time.Minute)
		first := host.register("claim").ICEServers[1]
		if want := fmt.Sprint(expiry.Unix(), ":", signal.Digest([]byte("claim"))); first.Username != want {
			t.Errorf("the user is %s, want %s", first.Username, want)
		}
		for ; time.Now().Before(expiry); time.Sleep(5 * time.Second) {
			host.send(signal.Message{Type: signal.Ping})
			if m := host.receive(); m.Type == signal.ICE && m.ICEServers[1].Username > first.Username {
				return
			}
		}
		t.Error("no new credentials came")
	})
}

func TestCallEnds150sAfterItsHostWasLastHeard(t *testing.T) {
	for _, closes := range []bool{true, false} {
		r := start(t, Options{})
		synctest.Test(t, func(t *testing.T) {
			host, name := dialPiped(t, r), signal.Digest([]byte("claim"))
			host.register("claim")
			time.Sleep(time.Minute)
			host.send(signal.Message{Type: signal.Ping})
			host.receive()
			if closes {
				_ = host.ws.CloseNow()
			}
			time.Sleep(149 * time.Second)
			before := r.isOpen(name)
			time.Sleep(2 * time.Second)
			if after := r.isOpen(name); !before || after {
				t.Errorf("socket closed: %t; open after 149 s: %t, after 151 s: %t", closes, before, after)
			}
		})
	}
}
