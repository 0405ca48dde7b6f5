package signal

import (
	"bytes"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	hostPrint  = "sha-256 AA" + strings.Repeat(":AA", 31)
	guestPrint = "sha-256 BB" + strings.Repeat(":BB", 31)
	otherPrint = "sha-256 CC" + strings.Repeat(":CC", 31)
)

func socketPair(t *testing.T) (client, server *Socket) {
	t.Helper()
	accepted := make(chan *Socket, 1)
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { accepted <- Upgrade(w, r) }))
	defer web.Close()
	client, err := Dial(t.Context(), web.URL)
	if err != nil {
		t.Fatal(err)
	}
	server = <-accepted
	t.Cleanup(client.Close)
	t.Cleanup(server.Close)
	return client, server
}

func newDoor() (*Greeter, Link) {
	public, private, _ := ed25519.GenerateKey(nil)
	door := &Greeter{Identity: private, Fingerprint: hostPrint, Invite: NewSecret(), Watch: NewSecret()}
	return door, Link{Secret: door.Invite, Host: Digest(public)}
}

// meddled returns two sockets that are joined by something which may rewrite each frame.
func meddled(t *testing.T, all *sync.WaitGroup, rewrite func(frame) []frame) (guest, host *Socket) {
	guest, guestSide := socketPair(t)
	host, hostSide := socketPair(t)
	var rewriting sync.Mutex
	for from, to := range map[*Socket]*Socket{guestSide: hostSide, hostSide: guestSide} {
		all.Go(func() {
			defer to.Close()
			for f, err := from.read(time.Minute); err == nil; f, err = from.read(time.Minute) {
				rewriting.Lock()
				to.mu.Lock()
				for _, f := range rewrite(f) {
					to.enqueue(f)
				}
				to.mu.Unlock()
				rewriting.Unlock()
			}
		})
	}
	return guest, host
}

// edit rewrites the unsealed messages of one type.
func edit(kind Type, change func(*Message)) func(frame) []frame {
	return func(f frame) []frame {
		var m Message
		if json.Unmarshal(f.data, &m) == nil && m.Type == kind {
			change(&m)
			f.data, _ = json.Marshal(m)
		}
		return []frame{f}
	}
}

// throughRelay runs a handshake and one roster past a relay that may rewrite each frame.
func throughRelay(t *testing.T, door *Greeter, link Link, rewrite func(frame) []frame) (hostErr, guestErr error) {
	var all sync.WaitGroup
	guest, host := meddled(t, &all, rewrite)
	all.Go(func() {
		var member Member
		if member, _, hostErr = door.Greet(host); hostErr != nil {
			host.Dismiss(hostErr)
			return
		}
		host.Send(Message{Type: Welcome, Revision: Revision, Members: []Member{{Fingerprint: hostPrint}}})
		host.Send(Message{Type: Roster, Members: []Member{member}})
	})
	if _, guestErr = Enter(guest, link, guestPrint, Message{Type: Join, Name: "kitchen", Pass: "pass", Revision: Revision}); guestErr == nil {
		_, guestErr = guest.expect(Roster)
	}
	guest.Close()
	all.Wait()
	return hostErr, guestErr
}

func TestRelaySeesNeitherSecretNorNames(t *testing.T) {
	door, link := newDoor()
	var seen []byte
	hostErr, guestErr := throughRelay(t, door, link, func(f frame) []frame { seen = append(seen, f.data...); return []frame{f} })
	if hostErr != nil || guestErr != nil || bytes.Contains(seen, []byte(link.Secret)) || bytes.Contains(seen, []byte("kitchen")) {
		t.Errorf("host %v, guest %v, relay saw %q", hostErr, guestErr, seen)
	}
}

func TestRelayCanForgeNothing(t *testing.T) {
	// The sealed frames are join, welcome and roster.
	atSealed := func(n int, change func(frame) []frame) func(frame) []frame {
		return func(f frame) []frame {
			if f.kind == websocket.MessageBinary {
				if n--; n == 0 {
					return change(f)
				}
			}
			return []frame{f}
		}
	}
	share := bytes.Repeat([]byte{9}, 32)
	for name, c := range map[string]struct {
		rewrite func(frame) []frame
		want    error
	}{
		"host's fingerprint":  {edit(challengeType, func(m *Message) { m.Fingerprint = otherPrint }), ErrOtherHost},
		"host's share":        {edit(challengeType, func(m *Message) { m.Share = share }), ErrOtherHost},
		"host's key":          {edit(challengeType, func(m *Message) { m.Key = nil }), ErrOtherHost},
		"host's version":      {edit(challengeType, func(m *Message) { m.Version++ }), wrongVersion},
		"guest's version":     {edit(proofType, func(m *Message) { m.Version++ }), wrongVersion},
		"guest's fingerprint": {edit(proofType, func(m *Message) { m.Fingerprint = otherPrint }), WrongLink},
		"guest's role":        {edit(proofType, func(m *Message) { m.Role = Watcher }), WrongLink},
		"guest's share":       {edit(proofType, func(m *Message) { m.Share = nil }), WrongLink},
		"altered roster":      {atSealed(3, func(f frame) []frame { f.data[5] ^= 1; return []frame{f} }), errForged},
		"repeated welcome":    {atSealed(2, func(f frame) []frame { return []frame{f, f} }), errForged},
		"dropped welcome":     {atSealed(2, func(frame) []frame { return nil }), errForged},
		"plain roster":        {atSealed(3, func(frame) []frame { return []frame{{websocket.MessageText, []byte(`{"type":"roster"}`)}} }), errForged},
	} {
		door, link := newDoor()
		if _, err := throughRelay(t, door, link, c.rewrite); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestAGuestThatSealsNothingIsRefused(t *testing.T) {
	door, _ := newDoor()
	for _, c := range []struct {
		secret string
		role   Role
		want   error
	}{
		{door.Invite, Participant, ErrOldGuest}, {door.Invite, Watcher, ErrOldGuest}, {door.Watch, Watcher, ErrOldGuest},
		{door.Watch, Participant, WrongLink}, {door.Invite, "host", WrongLink}, {"", Watcher, WrongLink},
	} {
		browser, host := socketPair(t)
		var answering sync.WaitGroup
		answering.Go(func() {
			challenge, _ := browser.Receive(time.Minute)
			mac := hmac.New(sha256.New, []byte(c.secret))
			_, _ = fmt.Fprintf(mac, "confer 1 guest\n%s\n%s\n%s\n\n", challenge.Challenge, c.role, guestPrint)
			browser.Send(Message{Type: "proof", Version: 1, Role: c.role, Fingerprint: guestPrint, Proof: fmt.Sprintf("%x", mac.Sum(nil))})
			browser.Send(Message{Type: "join", Pass: "pass", Revision: Revision})
		})
		member, _, err := door.Greet(host)
		answering.Wait()
		if !errors.Is(err, c.want) {
			t.Errorf("%+v gave %+v, %v", c, member, err)
		}
	}
}

func TestAHostWithoutARevisionIsLeft(t *testing.T) {
	door, link := newDoor()
	guest, host := socketPair(t)
	var greeting sync.WaitGroup
	defer greeting.Wait()
	greeting.Go(func() {
		_, _, _ = door.Greet(host)
		host.Send(Message{Type: Welcome, Members: []Member{{Fingerprint: hostPrint}}})
	})
	if _, err := Enter(guest, link, guestPrint, Message{Type: Join}); !errors.Is(err, OldHost) {
		t.Errorf("got %v", err)
	}
}

func TestSocketGuards(t *testing.T) {
	client, server := socketPair(t)
	client.mu.Lock()
	client.enqueue(frame{websocket.MessageText, []byte(`{"name":"` + strings.Repeat("x", maxMessage) + `"}`)})
	client.mu.Unlock()
	if _, err := server.Receive(time.Minute); !errors.Is(err, websocket.ErrMessageTooBig) {
		t.Errorf("a large message gave %v", err)
	}

	_, server = socketPair(t)
	for range 2000 { // 120 MB to a client that never reads
		server.Send(Message{SDP: strings.Repeat("x", 60_000)})
		if server.ctx.Err() != nil {
			break
		}
	}
	if server.ctx.Err() == nil || server.Backlog() > maxBacklog+maxMessage {
		t.Errorf("a client that does not read was kept, with a backlog of %d", server.Backlog())
	}

	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { Upgrade(w, r) }))
	defer web.Close()
	_, response, err := websocket.Dial(t.Context(), web.URL, &websocket.DialOptions{HTTPClient: web.Client(), HTTPHeader: http.Header{"Origin": {"https://other.example"}}})
	if err == nil || response.StatusCode != http.StatusForbidden {
		t.Errorf("another origin gave %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(`{"type":"candidate","peer":2,"candidate":{"candidate":"x","sdpMid":null,"sdpMLineIndex":null}}`), false)
	f.Add([]byte(`{"type":"refused","reason":"link"}`), false)
	f.Add([]byte(`{"type":"roster","members":[{"id":1e99}]}`), true)
	f.Fuzz(func(t *testing.T, data []byte, binary bool) {
		in := frame{websocket.MessageText, data}
		if binary {
			in.kind = websocket.MessageBinary
		}
		opener := newSeal([]byte("shared"), "challenge", toGuest)
		if m, err := decode(in, opener); err == nil && m.Type != Refused {
			t.Errorf("a sealed socket took %+v", m)
		}
	})
}
