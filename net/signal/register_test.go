package signal

import (
	"bytes"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
)

const relayToken, turnPassword = "a token for tests", "a TURN password"

var acceptance = Message{Type: ICE, ICEServers: []ICEServer{{Credential: turnPassword}}}

// registerPast registers a claim past something that may rewrite each frame.
func registerPast(t *testing.T, rewrite func(frame) []frame) (hostErr, relayErr error) {
	var all sync.WaitGroup
	host, relay := meddled(t, &all, rewrite)
	all.Go(func() {
		if _, relayErr = CheckHost(relay, relayToken); relayErr != nil {
			relay.Dismiss(relayErr)
			return
		}
		relay.Send(acceptance)
	})
	servers, hostErr := Register(host, relayToken, NewClaim())
	if hostErr == nil && servers[0].Credential != turnPassword {
		t.Errorf("the host got %+v", servers)
	}
	host.Close()
	all.Wait()
	return hostErr, relayErr
}

func TestTheWayToARelayShowsNoSecret(t *testing.T) {
	var seen []byte
	hostErr, relayErr := registerPast(t, func(f frame) []frame { seen = append(seen, f.data...); return []frame{f} })
	if hostErr != nil || relayErr != nil || bytes.Contains(seen, []byte(turnPassword)) || bytes.Contains(seen, []byte(relayToken)) {
		t.Errorf("host %v, relay %v, and on the way %q", hostErr, relayErr, seen)
	}
}

func TestNobodyOnTheWayCanUndoTheSealToARelay(t *testing.T) {
	share := bytes.Repeat([]byte{9}, 32)
	for name, c := range map[string]struct {
		rewrite func(frame) []frame
		want    error
	}{
		"relay's share hidden":   {edit(challengeType, func(m *Message) { m.Share = nil }), oldRelay},
		"host's share hidden":    {edit(registerType, func(m *Message) { m.Share = nil }), wrongVersion},
		"relay's share replaced": {edit(challengeType, func(m *Message) { m.Share = share }), WrongToken},
		"host's share replaced":  {edit(registerType, func(m *Message) { m.Share = share }), WrongToken},
	} {
		if hostErr, relayErr := registerPast(t, c.rewrite); !errors.Is(hostErr, c.want) || relayErr == nil {
			t.Errorf("%s: the host got %v, want %v; the relay got %v", name, hostErr, c.want, relayErr)
		}
	}
}

func TestRelayWithoutTheTokenIsFoundOut(t *testing.T) {
	for name, seals := range map[string]bool{"sealed with a guess": true, "unsealed": false} {
		host, relay := socketPair(t)
		var posing sync.WaitGroup
		posing.Go(func() {
			own, _ := newShare()
			challenge := Message{Type: challengeType, Version: version, Challenge: NewSecret(), Share: own.PublicKey().Bytes()}
			relay.Send(challenge)
			if register, _ := relay.Receive(time.Minute); seals {
				_ = relay.startSealing(own, register.Share, relaySalt(challenge, "a guess"), fromRelay, toRelay)
			}
			relay.Send(acceptance)
		})
		if _, err := Register(host, relayToken, NewClaim()); !errors.Is(err, Unproved) {
			t.Errorf("%s: got %v", name, err)
		}
		posing.Wait()
	}
}

func TestAnswersToOneKnockShareNoKeyAndTakeNothingUnwrapped(t *testing.T) {
	accepted := make(chan *Socket, 1)
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { accepted <- Upgrade(w, r) }))
	defer web.Close()
	knock, seen := NewKnock(&Socket{}), map[string]bool{}
	for range 2 {
		host, err := DialAnswer(t.Context(), web.URL, knock)
		if err != nil {
			t.Fatal(err)
		}
		defer host.Close()
		relay := <-accepted
		defer relay.Close()
		host.Send(Message{Name: "kitchen"})
		f, err := relay.read(time.Minute)
		if err != nil || f.kind != websocket.MessageBinary || seen[string(f.data)] || strings.Contains(string(f.data), "kitchen") {
			t.Errorf("the way saw %q, %v", f.data, err)
		}
		seen[string(f.data)] = true
		relay.Send(Message{Type: Bye})
		if _, err := host.Receive(time.Minute); !errors.Is(err, errForged) {
			t.Errorf("an unwrapped frame gave %v", err)
		}
	}
}
