package mesh

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/confer-rtc/confer/net/signal"
)

// posingRelay proves the token to its first few hosts and hangs up. To the rest it speaks as the first
// release does, for which it needs no token.
func posingRelay(t *testing.T, honest int32) string {
	var calls atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s := signal.Upgrade(w, r)
		defer s.Close()
		if calls.Add(1) <= honest {
			_, _ = signal.CheckHost(s, relayToken)
			s.Send(signal.Message{Type: signal.ICE})
			return
		}
		s.Send(signal.Message{Type: "challenge", Version: 1, Challenge: signal.NewSecret()})
		for _, err := s.Receive(time.Minute); err == nil; _, err = s.Receive(time.Minute) {
			s.Send(signal.Message{Type: signal.ICE})
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestRelayThatProvesNothingIsNamed(t *testing.T) {
	t.Parallel()
	startHost(t, HostOptions{Via: posingRelay(t, 0), ViaToken: relayToken}, 0).expect("notice The relay did not prove its token", 1)
}

func TestRelayThatProvedItselfOnceMustAlways(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{Via: posingRelay(t, 1), ViaToken: relayToken}, 0)
	host.await("notice Nobody can join through the relay for now: the relay did not prove its token", 1)
	host.expect("notice", 1)
}
