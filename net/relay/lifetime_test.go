package relay

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/coder/websocket"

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

// piped serves a socket over a pipe, because synctest's clock does not pass a real one.
func piped(t *testing.T, serve func(*signal.Socket, *http.Request)) *websocket.Conn {
	near, far := net.Pipe()
	var serving sync.WaitGroup
	serving.Add(1)
	_ = http.Serve(&oneConn{far}, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		defer serving.Done()
		s := signal.Upgrade(w, request)
		defer s.Close()
		serve(s, request)
	}))
	transport := &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return near, nil }}
	ws, _, err := websocket.Dial(t.Context(), "http://relay.example/host", &websocket.DialOptions{HTTPClient: &http.Client{Transport: transport}})
	must(0, err)
	t.Cleanup(func() { _ = ws.CloseNow(); serving.Wait() })
	return ws
}

// pipedHost registers a host by two pipes, joined at their dialling ends, and returns its TURN server.
func pipedHost(t *testing.T, r *Relay, claim string) (*signal.Socket, signal.ICEServer) {
	host := make(chan *signal.Socket)
	a, b := piped(t, r.serveHost), piped(t, func(s *signal.Socket, _ *http.Request) { host <- s; <-t.Context().Done() })
	for from, to := range map[*websocket.Conn]*websocket.Conn{a: b, b: a} {
		go func() {
			for kind, data, err := from.Read(t.Context()); err == nil; kind, data, err = from.Read(t.Context()) {
				_ = to.Write(t.Context(), kind, data) // the other way's read fails too
			}
			_ = to.CloseNow()
		}()
	}
	s := <-host
	return s, must(signal.Register(s, token, claim))[1]
}

func TestSilentHandshakeIsClosed(t *testing.T) {
	r := start(t, Options{})
	synctest.Test(t, func(t *testing.T) {
		host, began := piped(t, r.serveHost), time.Now()
		_, _, _ = host.Read(t.Context()) // the challenge
		if _, _, err := host.Read(t.Context()); err == nil || time.Since(began) != 10*time.Second {
			t.Errorf("got %v after %v", err, time.Since(began))
		}
	})
}

func TestCredentialsAreRenewedBeforeTheyExpire(t *testing.T) {
	r := start(t, Options{})
	synctest.Test(t, func(t *testing.T) {
		host, first := pipedHost(t, r, "claim")
		expiry := time.Now().Add(10 * time.Minute)
		if want := fmt.Sprint(expiry.Unix(), ":", signal.Digest([]byte("claim"))); first.Username != want {
			t.Errorf("the user is %s, want %s", first.Username, want)
		}
		for ; time.Now().Before(expiry); time.Sleep(5 * time.Second) {
			host.Send(signal.Message{Type: signal.Ping})
			if m := must(host.Receive(time.Minute)); m.Type == signal.ICE && m.ICEServers[1].Username > first.Username {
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
			host, _ := pipedHost(t, r, "claim")
			name := signal.Digest([]byte("claim"))
			time.Sleep(time.Minute)
			host.Send(signal.Message{Type: signal.Ping})
			must(host.Receive(time.Minute))
			if closes {
				host.Close()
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
