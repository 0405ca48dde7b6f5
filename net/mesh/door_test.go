package mesh

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/signal"
)

// knock comes with a pass, as a page does that has been reloaded.
func knock(t *testing.T, link, name, pass string) (bareGuest, error) {
	return tryWith(t, link, barePrint("AA"), signal.Message{Type: signal.Join, Name: name, Pass: pass, Revision: signal.Revision})
}

func expectAnswer(t *testing.T, link, pass string, want signal.Type) bareGuest {
	t.Helper()
	g, err := knock(t, link, "bare", pass)
	if err != nil || g.welcome.Type != want {
		t.Fatalf("got %q and %v, want %q", g.welcome.Type, err, want)
	}
	return g
}

func expectRefusal(t *testing.T, link, pass string, want signal.Refusal) {
	t.Helper()
	if _, err := knock(t, link, "bare", pass); !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func TestKnockIsAdmittedOrRefused(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{Door: control.Knock}, 0)
	ann := join(t, host.Invite(), "ann")
	watcher := join(t, host.WatchLink(), "watcher")
	if view := ann.View(); view.Waiting != waitingAtDoor || len(view.People) > 0 || view.Offers(control.Say) {
		t.Errorf("at the door: %+v", view)
	}
	host.refuses(control.Admit, "", `2 "ann", 3 "watcher"`)
	ann.refuses(control.Admit, "2", "only the host")
	host.do(control.Refuse, "3")
	if err := watcher.ends(); !errors.Is(err, signal.Denied) {
		t.Errorf("got %v", err)
	}
	host.expect("admit", 0)
	host.do(control.Admit, "")
	ann.hears("host")
	if view := ann.View(); view.Waiting != "" || view.Self.ID != 2 || len(host.View().Knocking) > 0 {
		t.Errorf("inside: %+v", view)
	}
	host.refuses(control.Admit, "ann", "nobody is knocking")
}

func TestARefusalThatWasLostIsGivenAgain(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{Door: control.Knock}, 0)
	expectAnswer(t, host.Invite(), "pass", signal.Waiting)
	host.do(control.Refuse, "2")
	expectRefusal(t, host.Invite(), "pass", signal.Denied)
	expectAnswer(t, host.Invite(), "another's", signal.Waiting)
	again := signal.Message{Type: signal.Join, Pass: "pass", Revision: signal.Revision}
	if g, err := tryWith(t, host.Invite(), barePrint("BB"), again); err != nil || g.welcome.Type != signal.Waiting {
		t.Errorf("one who tried again got %q and %v", g.welcome.Type, err)
	}
}

func TestNothingPassesTheDoorEitherWay(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	inside := enter(t, host.Invite(), barePrint("BB"))
	host.do(control.SetDoor, "knock")
	outside := expectAnswer(t, host.Invite(), "pass", signal.Waiting)
	inside.Send(signal.Message{Type: signal.Offer, Peer: 3, Epoch: 1, SDP: "v=0"})
	inside.Send(signal.Message{Type: signal.NewState, State: State{Muted: true}})
	inside.Send(signal.Message{Type: signal.Chat, Text: "private"})
	host.await("chat 2 bare: private", 1)
	for _, kind := range []signal.Type{signal.Restart, signal.Candidate, signal.Chat} {
		outside.Send(signal.Message{Type: kind, Peer: hostID, Text: "let me in"})
		outside.Send(signal.Message{Type: kind, Peer: 2, Text: "let me in"})
	}
	for _, g := range []bareGuest{outside, inside} {
		g.Send(signal.Message{Type: signal.Ping})
		g.next(func(m signal.Message) bool {
			leaked := g.Socket == outside.Socket && m.Type != signal.Waiting && m.Type != signal.Pong
			if leaked || m.Peer == 3 || len(m.Members) > 2 {
				t.Errorf("%+v passed the door", m)
			}
			return m.Type == signal.Pong
		})
	}
	host.expect("chat", 1)
	if status := postOffer(host, host.WatchLink(), playerOffer(t)); status != http.StatusForbidden {
		t.Errorf("a WHEP player got status %d", status)
	}
}

func TestLockKeepsOutOnlyNewcomers(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	expectAnswer(t, host.Invite(), "gone", signal.Welcome).Send(signal.Message{Type: signal.Bye})
	host.await("left bare", 1)
	expectAnswer(t, host.Invite(), "reloading", signal.Welcome).Send(signal.Message{Type: signal.Bye, Back: true})
	host.await("left bare", 2)
	host.do(control.SetDoor, "knock")
	waiting := join(t, host.Invite(), "waiting")
	host.refuses(control.SetDoor, "ajar", "open, knock or locked")
	host.do(control.SetDoor, "locked")
	expectRefusal(t, host.WatchLink(), "new", signal.Locked)
	expectRefusal(t, host.Invite(), "gone", signal.Locked)
	expectAnswer(t, host.Invite(), "reloading", signal.Welcome)

	host.do(control.SetDoor, "open")
	waiting.hears("host")
}

func TestTheRemovedStayOut(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	ann, eve := join(t, host.Invite(), "ann"), join(t, host.Invite(), "eve")
	eve.hears("ann")
	expectAnswer(t, host.Invite(), "spare", signal.Welcome).Send(signal.Message{Type: signal.Bye})
	host.await("left bare", 1)
	expectAnswer(t, host.Invite(), "reloading", signal.Welcome).Send(signal.Message{Type: signal.Bye, Back: true})
	host.await("left bare", 2)
	host.do(control.Remove, "Eve")
	if err := eve.ends(); !errors.Is(err, signal.Removed) {
		t.Errorf("got %v", err)
	}
	ann.await("left eve", 1)
	expectRefusal(t, host.Invite(), eve.side.(*guest).pass, signal.Removed)
	expectAnswer(t, host.Invite(), "spare", signal.Waiting)
	expectAnswer(t, host.WatchLink(), "another", signal.Waiting)
	expectAnswer(t, host.Invite(), "reloading", signal.Welcome)
}

func TestLeavingGivesUpAdmission(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{Door: control.Knock}, 0)
	g := expectAnswer(t, host.Invite(), "pass", signal.Waiting)
	host.do(control.Admit, "")
	g.Send(signal.Message{Type: signal.Bye})
	host.await("left bare", 1)
	expectAnswer(t, host.Invite(), "pass", signal.Waiting)
}

func TestAWatcherKnocksAgainToTakePart(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{Door: control.Knock}, 0)
	expectAnswer(t, host.WatchLink(), "pass", signal.Waiting)
	host.await("notice bare is knocking to watch", 1)
	host.do(control.Admit, "")
	if about, err := tryWith(t, host.Invite(), barePrint("AA"), signal.Message{Type: signal.Peek, Pass: "pass"}); err != nil || about.welcome.Stay != "watcher" {
		t.Errorf("the lobby is told %+v, %v", about.welcome, err)
	}
	expectAnswer(t, host.Invite(), "pass", signal.Waiting)
	host.await("notice bare is knocking to join", 1)
}

func TestOnePassHoldsOneSession(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	ann := join(t, host.Invite(), "ann")
	host.do(control.SetDoor, "locked")
	expectAnswer(t, host.Invite(), ann.side.(*guest).pass, signal.Welcome)
	if err := ann.ends(); !errors.Is(err, signal.Replaced) || len(host.View().People) != 1 {
		t.Errorf("got %v, and inside are %+v", err, host.View().People)
	}
}

func TestRemoveFindsOneWhoReloads(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		who  string
		back bool
	}{{"2", true}, {"2", false}, {"bare", false}} {
		host := startHost(t, HostOptions{}, 0)
		expectAnswer(t, host.Invite(), "pass", signal.Welcome).Send(signal.Message{Type: signal.Bye, Back: true})
		if host.await("left bare", 1); c.back {
			expectAnswer(t, host.Invite(), "pass", signal.Welcome)
		}
		if host.do(control.Remove, c.who); len(host.View().People) > 0 {
			t.Errorf("%+v: the guest is still inside", c)
		}
		expectRefusal(t, host.Invite(), "pass", signal.Removed)
	}
}

func TestRemovingOneWhoHasLeftSaysSo(t *testing.T) {
	t.Parallel()
	for _, verb := range []control.Verb{control.Remove, control.SendBack} {
		host := startHost(t, HostOptions{}, 0)
		expectAnswer(t, host.Invite(), "first pass", signal.Welcome).Send(signal.Message{Type: signal.Bye})
		host.await("left bare", 1)
		expectAnswer(t, host.Invite(), "second pass", signal.Welcome)
		host.refuses(verb, "2", "bare had already left")
		host.do(verb, "bare")
		expectAnswer(t, host.Invite(), "third pass", signal.Waiting)
	}
}

func TestOneWhoIsSentBackKnocksAndCanComeInAgain(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	ann, ben := join(t, host.Invite(), "ann"), join(t, host.Invite(), "ben")
	ann.hears("ben")
	host.do(control.SendBack, "ann")
	ann.await("notice "+waitingAtDoor, 1)
	ben.await("left ann", 1)
	if view := host.View(); view.Door != control.Knock || len(view.People) != 1 || len(view.Knocking) != 1 {
		t.Errorf("the host has %+v", view)
	}
	expectAnswer(t, host.Invite(), ann.side.(*guest).pass, signal.Waiting)
	host.do(control.Say, "about ann")
	host.do(control.Admit, "ann")
	ann.hears("ben")
	ben.hears("ann")
	ann.expect("chat", 0)
}

func TestACallThatEndsAtTheDoorIsAFailure(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{Door: control.Knock}, 0)
	ann := join(t, host.Invite(), "ann")
	host.Close()
	if err := ann.ends(); err == nil || !strings.Contains(err.Error(), "before the host let you in") {
		t.Errorf("got %v", err)
	}
}

func TestAGuestWithoutAPassOrARevisionIsToldToUpdate(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	for _, join := range []signal.Message{{Type: signal.Join, Pass: "pass"}, {Type: signal.Join, Revision: signal.Revision}} {
		if _, err := tryWith(t, host.Invite(), barePrint("AA"), join); err == nil || !strings.Contains(err.Error(), "update") {
			t.Errorf("%+v got %v", join, err)
		}
	}
	host.await("notice Someone was turned away because their confer is too old", 1)
	host.expect("admit", 0)
}

func TestRemovedPlayerGetsNoNewSession(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	startPlayer(t, host, hostOrigin(host)+"/whep")
	host.do(control.Remove, "2")
	host.expect("left Player 2", 1)
	if status := postOffer(host, host.WatchLink(), playerOffer(t)); status != http.StatusForbidden {
		t.Errorf("got status %d", status)
	}
}

func TestKnockerWhoDialsAgainKeepsItsPlace(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{Door: control.Knock}, 0)
	expectAnswer(t, host.Invite(), "pass", signal.Waiting)
	again := expectAnswer(t, host.Invite(), "pass", signal.Waiting)
	host.expect("notice bare is knocking", 1)
	again.Close()
	host.await("notice bare has stopped knocking", 1)
}

func TestFullCallLeavesAGuestAtTheDoor(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{Door: control.Knock}, 1)
	first, second := join(t, host.Invite(), "first"), join(t, host.Invite(), "second")
	host.do(control.Admit, "first")
	first.hears("host")
	host.refuses(control.Admit, "second", "the call is full")
	first.Close()
	host.await("left first", 1)
	host.do(control.Admit, "second")
	second.hears("host")
}

func TestAnEventMayWaitForJoinToReturn(t *testing.T) {
	t.Parallel()
	returned := make(chan struct{})
	events := ignored()
	admit := events.Admit
	events.Admit = func(m Member) error {
		select {
		case <-returned:
		case <-time.After(time.Minute):
			t.Error("Join waits for its own event")
		}
		return admit(m)
	}
	m, err := Join(t.Context(), startHost(t, HostOptions{}, 0).Invite(), Options{}, events)
	if close(returned); err != nil {
		t.Fatal(err)
	}
	m.Close()
}

func TestANumberIsNeverAName(t *testing.T) {
	if who, err := choose([]control.Person{{ID: 5, Name: "4"}}, "4", "knocking"); err == nil {
		t.Errorf("chose %+v", who)
	}
}

func TestNoGuestHasTheHostsName(t *testing.T) {
	h := &host{Mesh: &Mesh{self: signal.Member{Name: "Mia Ionesco"}}}
	for name, marked := range map[string]bool{
		"Mia Ionesco": true, "mia  ionesco.": true, "Mіа Iоnеsсо": true, "MIA IONESCO": true, "Mia lonesco": true, "Ｍｉａ Ionescó": true,
		"Mia\u200b Ionesco\u3164": true, "Ben (host)": true, "[НOST] Ben": true, "H o s t": true, "★host": true,
		"Mia": false, "Ghost": false, "Hostetler": false, "Mia Ionescu": false, "李": false,
	} {
		want := name
		if marked {
			want = fmt.Sprintf("Guest 7 (%s)", name)
		}
		if got := h.nameGuest(signal.Member{ID: 7, Role: signal.Participant, Name: name}).Name; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestMeetingPointIsNoMember(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{MeetingPoint: true}, 0)
	ann, ben := join(t, host.Invite(), "ann"), join(t, host.Invite(), "ben")
	ann.hears("ben")
	ben.hears("ann")
	ben.SetState(State{Muted: true})
	ann.await("changed ben {Muted:true", 1)
	for i := range maxParticipants - 2 {
		expectAnswer(t, host.Invite(), fmt.Sprint(i), signal.Welcome)
	}
	expectRefusal(t, host.Invite(), "ninth", signal.Full)
	host.do(control.Say, "five minutes")
	ann.await("chat 1 host: five minutes", 1)
	host.do(control.Remove, "ben")
	ann.await("left ben", 1)
	if slices.ContainsFunc(ann.View().People, func(p control.Person) bool { return p.ID <= hostID }) {
		t.Errorf("the host is among %+v", ann.View().People)
	}
	for _, event := range []string{"admit", "changed", "left"} {
		host.expect(event, 0)
	}
	host.Close()
	if err := ann.ends(); err != nil {
		t.Error(err)
	}
}
