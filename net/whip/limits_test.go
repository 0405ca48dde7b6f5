package whip

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"
)

func TestSessionOfAnHTTPSServerIsNeverPlain(t *testing.T) {
	for location, want := range map[string]string{"https://media.example/session": "https://media.example/session", "http://media.example/session": ""} {
		web := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", location)
			w.WriteHeader(http.StatusCreated)
		}))
		t.Cleanup(web.Close)
		p := &Publisher{endpoint: must(ParseURL(web.URL)), token: token, client: web.Client()}
		if got := must(p.post(t.Context(), "")).session; got != want {
			t.Errorf("%s gave the session %q", location, got)
		}
	}
}

func TestAnnouncedServerIsLeftAloneBesideTheUsersOwn(t *testing.T) {
	t.Parallel()
	var used atomic.Int32
	link := startTURN(t, &used)
	own := must(net.ListenPacket("udp4", relayAddress+":0"))
	serveTURN(t, new(atomic.Int32), own, nil)
	e := startEndpoint(t, func(c net.PacketConn) net.PacketConn { return firewall{c} },
		func(_ int, w http.ResponseWriter) bool { w.Header().Set("Link", link); return false })
	// Without a server of the user's, the announced one is tried after directTime.
	ctx, cancel := context.WithTimeout(t.Context(), directTime+time.Second)
	defer cancel()
	if got := publish(ctx, Options{URL: e.url, STUN: []string{own.LocalAddr().String()}}); got.err == nil || used.Load() > 0 {
		t.Errorf("got %+v, with %d requests to the announced server", got, used.Load())
	}
}
