package mesh

import (
	"context"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/confer-rtc/confer/net/relay"
	"github.com/confer-rtc/confer/net/signal"
)

// One client, which knows the room but not the secret, opens more connections than any limit allows
// and says nothing on them.
func TestCallGoesOnWhileItsRelayIsFlooded(t *testing.T) {
	const address = "127.0.0.1:7007"
	r, err := relay.Start(relay.Options{Listen: address, Token: relayToken, AllowPrivate: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	host := startHost(t, HostOptions{Via: r.URL(), ViaToken: relayToken}, 0)
	guest := join(t, host.Invite(), "guest")
	talk(host.journal, guest.journal)
	link, _ := signal.ParseLink(host.Invite())

	ctx, stop := context.WithCancel(t.Context())
	var flood sync.WaitGroup
	defer flood.Wait()
	defer stop()
	dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}
	options := &websocket.DialOptions{HTTPClient: &http.Client{Transport: &http.Transport{DialContext: dialer.DialContext, DisableKeepAlives: true}}}
	const sockets = 200
	var answered atomic.Int32
	for range sockets {
		flood.Go(func() {
			ws, _, err := websocket.Dial(ctx, link.Socket(), options)
			if err != nil {
				host.write("flood failed " + err.Error())
				return
			}
			defer func() { _ = ws.CloseNow() }()
			if _, first, _ := ws.Read(ctx); strings.Contains(string(first), string(signal.Busy)) {
				host.write("flood refused")
			}
			if answered.Add(1) == sockets {
				host.write("flood answered")
			}
			<-ctx.Done()
		})
	}
	host.await("flood refused", 1)
	join(t, host.Invite(), "kitchen").hears("guest")
	host.await("flood answered", 1)

	// Before the ten seconds that a silent client gets, only the limit closes a connection.
	for range 1100 {
		conn, err := dialer.DialContext(ctx, "tcp", address)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = conn.Close() }()
		_ = conn.SetReadDeadline(time.Now().Add(9 * time.Second))
		flood.Go(func() {
			if _, err := conn.Read(make([]byte, 1)); !timedOut(err) {
				host.write("flood closed")
			}
		})
	}
	host.await("flood closed", 1)
	join(t, host.Invite(), "garden").hears("guest")
	talk(host.journal, guest.journal)
	host.expect("left", 0)
}
