package mesh

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

// bareGuest has a session and no media.
type bareGuest struct {
	*signal.Socket
	t       *testing.T
	pass    string
	welcome signal.Message
}

func barePrint(pair string) string { return "sha-256 " + pair + strings.Repeat(":"+pair, 31) }

func tryEnter(t *testing.T, text, fingerprint, pass, resume string) (bareGuest, error) {
	return tryWith(t, text, fingerprint, signal.Message{Type: signal.Join, Name: "bare", Resume: resume, Pass: pass, Revision: signal.Revision})
}

func tryWith(t *testing.T, text, fingerprint string, join signal.Message) (bareGuest, error) {
	link, _ := signal.ParseLink(text)
	s, welcome, err := greet(t.Context(), link.Socket(), func(s *signal.Socket) (signal.Message, error) {
		return signal.Enter(s, link, fingerprint, join)
	})
	if err == nil {
		t.Cleanup(s.Close)
	}
	return bareGuest{s, t, join.Pass, welcome}, err
}

// enter comes with a new pass.
func enter(t *testing.T, link, fingerprint string) bareGuest {
	t.Helper()
	return enterAgain(t, link, fingerprint, signal.NewSecret(), "")
}

func enterAgain(t *testing.T, link, fingerprint, pass, resume string) bareGuest {
	t.Helper()
	g, err := tryEnter(t, link, fingerprint, pass, resume)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// next skips to the first message that is wanted.
func (g bareGuest) next(wanted func(signal.Message) bool) signal.Message {
	g.t.Helper()
	for {
		m, err := g.Receive(time.Minute)
		if err != nil {
			g.t.Fatal(err)
		}
		if wanted(m) {
			return m
		}
	}
}

func postOffer(host end, token, offer string) int {
	host.t.Helper()
	response, _ := (&whepClient{journal: host.journal, token: token}).ask(http.MethodPost, hostOrigin(host)+"/whep", "application/sdp", "", offer)
	return response.StatusCode
}

func TestSessionIsResumedOnlyWithItsTokenPassFingerprintAndRole(t *testing.T) {
	host := startHost(t, HostOptions{}, 0)
	for _, other := range []string{"token", "pass", "fingerprint", "role", "nothing"} {
		own := enter(t, host.Invite(), barePrint("AA"))
		with := map[string]string{"token": own.welcome.Resume, "pass": own.pass, "fingerprint": barePrint("AA"), "role": host.Invite()}
		with[other] = map[string]string{"token": "wrong", "pass": "wrong", "fingerprint": barePrint("BB"), "role": host.WatchLink()}[other]
		g := enterAgain(t, with["role"], with["fingerprint"], with["pass"], with["token"])
		if resumed := g.welcome.ID == own.welcome.ID; resumed != (other == "nothing") {
			t.Errorf("with another %s, resumed: %t", other, resumed)
		}
	}
}

func TestGuestSpeaksToAnotherOnlyAsItselfAndInItsTurn(t *testing.T) {
	host := startHost(t, HostOptions{}, 0)
	to, from := enter(t, host.Invite(), barePrint("AA")), enter(t, host.WatchLink(), barePrint("BB"))
	const mark = 77
	for _, kind := range []signal.Type{signal.Roster, signal.Welcome, signal.ICE, signal.Offer, signal.Answer} {
		from.Send(signal.Message{Type: kind, Peer: to.welcome.ID, Epoch: mark, ID: hostID, Members: from.welcome.Members})
	}
	got := to.next(func(m signal.Message) bool { return m.Epoch == mark })
	if got.Type != signal.Answer || got.Peer != from.welcome.ID || got.ID != 0 || got.Members != nil {
		t.Errorf("got %+v", got)
	}
}

func TestDescriptionMustHaveTheRostersFingerprint(t *testing.T) {
	host := startHost(t, HostOptions{}, 0)
	g := enter(t, host.Invite(), barePrint("AA"))
	offer := g.next(func(m signal.Message) bool { return m.Type == signal.Offer })
	conn, err := host.network.NewConn(peer.Config{Receive: true, Candidate: func(string) {}, Connected: func() {}})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	answer, err := conn.Answer(offer.SDP)
	if err != nil {
		t.Fatal(err)
	}
	g.Send(signal.Message{Type: signal.Answer, Peer: hostID, Epoch: offer.Epoch, SDP: answer})
	if line := host.await("notice", 1); !strings.Contains(line, "not the one that it proved") {
		t.Errorf("got %q", line)
	}
}

func TestWatchersAndPlayersAreBoundedApart(t *testing.T) {
	host, offer := startHost(t, HostOptions{}, 0), playerOffer(t)
	for range 32 {
		enter(t, host.WatchLink(), barePrint("AA"))
	}
	if _, err := tryEnter(t, host.WatchLink(), barePrint("AA"), "pass", ""); !errors.Is(err, signal.Full) {
		t.Errorf("watcher 33 got %v", err)
	}
	for n := 1; n <= 33; n++ {
		want := http.StatusCreated
		if n == 33 {
			want = http.StatusServiceUnavailable
		}
		if got := postOffer(host, host.WatchLink(), offer); got != want {
			t.Fatalf("player %d got %d", n, got)
		}
	}
	if roster := enter(t, host.Invite(), barePrint("BB")).welcome.Members; len(roster) != 34 {
		t.Errorf("the roster has %d members, want the host, 32 watchers and the newcomer", len(roster))
	}
}

func TestAdmissionRefusesAPlayer(t *testing.T) {
	host := startHost(t, HostOptions{}, 1)
	enter(t, host.Invite(), barePrint("AA"))
	if got := postOffer(host, host.WatchLink(), playerOffer(t)); got != http.StatusServiceUnavailable {
		t.Errorf("got %d", got)
	}
}

func TestWrongSecretsAreRefusedThenLimited(t *testing.T) {
	for name, try := range map[string]func(host end, link string) (refused, limited bool){
		"handshake": func(_ end, link string) (bool, bool) {
			_, err := tryEnter(t, link, barePrint("AA"), "pass", "")
			return errors.Is(err, signal.WrongLink), errors.Is(err, signal.Busy)
		},
		"WHEP": func(host end, link string) (bool, bool) {
			status := postOffer(host, link, "")
			return status == http.StatusUnauthorized, status == http.StatusTooManyRequests
		},
	} {
		host := startHost(t, HostOptions{}, 0)
		wrong, _ := signal.ParseLink(host.WatchLink())
		wrong.Secret = signal.NewSecret()
		for tries := 1; ; tries++ {
			refused, limited := try(host, wrong.String())
			if limited && tries > 40 {
				break
			}
			if !refused || tries > 1000 {
				t.Fatalf("%s, try %d: refused %t, limited %t", name, tries, refused, limited)
			}
		}
	}
}

func TestRenewedCredentialsReachTheGuests(t *testing.T) {
	host := startHost(t, HostOptions{}, 0)
	g := enter(t, host.Invite(), barePrint("AA"))
	renewed := signal.Message{Type: signal.ICE, ICEServers: []signal.ICEServer{{Username: "renewed"}}}
	host.onLoop(func() { (&relayLink{host: hostSide(host)}).fromRelay(renewed) })
	if got := g.next(func(m signal.Message) bool { return m.Type == signal.ICE }).ICEServers; len(got) != 1 || got[0].Username != "renewed" {
		t.Errorf("got %+v", got)
	}
}

func TestKnocksPastTheLimitAreLeft(t *testing.T) {
	var answers atomic.Int32
	relay := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		answers.Add(1)
		<-r.Context().Done()
	}))
	t.Cleanup(relay.Close)
	host := startHost(t, HostOptions{}, 0)
	line, err := newRelayLink(hostSide(host), relay.URL, relayToken)
	if err != nil {
		t.Fatal(err)
	}
	for range 63 {
		line.knocks <- struct{}{}
	}
	host.onLoop(func() {
		for range 10 {
			line.fromRelay(signal.Message{Type: signal.Knock})
		}
	})
	for limit := time.Now().Add(time.Minute); answers.Load() == 0 && time.Now().Before(limit); {
		time.Sleep(2 * time.Millisecond)
	}
	host.shut()
	if answers.Load() != 1 {
		t.Errorf("%d knocks were answered, with room for one", answers.Load())
	}
}

func hostSide(e end) *host { return e.side.(*host) }
