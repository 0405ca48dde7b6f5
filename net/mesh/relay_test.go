package mesh

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/signal"
)

// posingRelay proves the token to its first few hosts and hangs up. To the rest it speaks as a relay of
// 0.1 does, for which it needs no token.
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
		if m, err := s.Receive(time.Minute); err == nil {
			t.Errorf("the host answered with %+v", m)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestRelayThatProvesNothingIsRefused(t *testing.T) {
	t.Parallel()
	if _, err := Host(t.Context(), HostOptions{Via: posingRelay(t, 0), ViaToken: relayToken}, ignored()); err == nil || !strings.Contains(err.Error(), "update confer there") {
		t.Errorf("got %v", err)
	}
	host := startHost(t, HostOptions{Via: posingRelay(t, 1), ViaToken: relayToken}, 0)
	host.await("notice Nobody can join through the relay for now: the relay cannot prove its token", 1)
}

// Symmetric NATs leave no path but the relay's, so the media stops with the sockets.
func TestNobodyLeavesWhileTheRelayIsDown(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	server := in.Public()
	relay := spawn(t, server, plan{Relay: true})
	host := spawn(t, in.Private(testenv.Symmetric), plan{Name: "host", Via: relay.link(), Lasting: "outage"})
	guest := spawn(t, in.Private(testenv.Symmetric), plan{Name: "guest", Link: host.link()})
	talk(host.journal, guest.journal)
	relay.kill()
	host.await("interrupted guest", 1)
	time.Sleep(interruptedAfter) // as long again as a closed socket is otherwise waited for
	spawn(t, server, plan{Relay: true})
	host.await("connected guest", 2)
	talk(host.journal, guest.journal)
	for _, e := range []process{host, guest} {
		e.expect("admit", 1)
		e.expect("left", 0)
	}
}

func TestAMeetingPointKeepsItsGuestsWhileTheRelayIsDown(t *testing.T) {
	t.Parallel()
	const address = "127.0.0.1:7015"
	r := startRelay(t, address)
	host := startHost(t, HostOptions{Via: r.URL(), ViaToken: relayToken, MeetingPoint: true}, 0)
	ann := join(t, host.Invite(), "ann")
	join(t, host.Invite(), "ben").hears("ann")
	r.Close()
	host.await("notice Nobody can join", 1)
	host.skip(20 * time.Second)
	host.do(control.Say, "while it was down")
	startRelay(t, address)
	ann.await("chat 1 host: while it was down", 1)
	ann.expect("left", 0)
	host.expect("notice ann left", 0)
}
