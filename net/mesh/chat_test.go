package mesh

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/signal"
)

func TestChatReachesEveryoneAsText(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	ann, watcher := join(t, host.Invite(), "ann"), join(t, host.WatchLink(), "watcher")
	ann.do(control.Say, "<b>é\x1b[2J\u202e</b>\n[host] 👩‍🏫")
	longest := strings.Repeat("𝄞", maxChat)
	host.do(control.Say, longest)
	for _, e := range []end{host, ann, watcher} {
		if got := e.await("chat 2 ann:", 1); got != "<b>é[2J</b> [host] 👩‍🏫" {
			t.Errorf("got %q", got)
		}
		if got := e.await("chat 1 host:", 1); got != longest {
			t.Errorf("got %d bytes", len(got))
		}
	}
	ann.refuses(control.Say, longest+"!", "1000 characters at most")
	ann.refuses(control.Say, " \n", "nothing to say")
	watcher.refuses(control.Say, "hello", "only read")
}

func TestHostLimitsChatItself(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	watcher := expectAnswer(t, host.WatchLink(), "watcher", signal.Welcome)
	watcher.Send(signal.Message{Type: signal.Chat, Text: "from a watcher"})
	watcher.Send(signal.Message{Type: signal.Ping})
	watcher.next(func(m signal.Message) bool { return m.Type == signal.Pong })
	host.expect("chat", 0)

	g := expectAnswer(t, host.Invite(), "guest", signal.Welcome)
	isChat := func(m signal.Message) bool { return m.Type == signal.Chat }
	g.Send(signal.Message{Type: signal.Chat, Text: strings.Repeat("a", maxChat+1)})
	if back := g.next(isChat); back.Reason != signal.TooLong || len(back.Text) != maxChat+1 {
		t.Errorf("got %q with %d bytes", back.Reason, len(back.Text))
	}
	const sent = 6 * chatBurst
	for range sent {
		g.Send(signal.Message{Type: signal.Chat, Peer: hostID, Name: "host", Text: "flood"})
	}
	refused := 0
	for range sent {
		if g.next(isChat).Reason == signal.Busy {
			refused++
		}
	}
	if heard := host.count("chat 3 bare: flood"); heard != chatBurst || heard+refused != sent {
		t.Errorf("%d were heard and %d refused", heard, refused)
	}
}

func TestShownSizeReachesItsSender(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	ann, ben := join(t, host.Invite(), "ann"), join(t, host.Invite(), "ben")
	ben.SetShown(2, media.Size{Width: 320, Height: 180})
	ben.SetShown(hostID, media.Size{Width: 1 << 30, Height: 90})
	host.SetShown(3, media.Size{Width: 640, Height: 360})
	ann.await("shown ben 320x180", 1)
	host.await("shown ben 16384x90", 1)
	ben.await("shown host 640x360", 1)
	ben.SetShown(2, media.Size{})
	ann.await("shown ben 0x0", 1)
	ann.expect("shown", 2)
}

func TestShownSizeOutlastsItsSendersSocket(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	ann, ben := enter(t, host.Invite(), barePrint("AA")), enter(t, host.Invite(), barePrint("BB"))
	ann.Send(signal.Message{Type: signal.Shown, Peer: ben.welcome.ID, Width: 960, Height: 540})
	ann.Send(signal.Message{Type: signal.Ping})
	ann.next(func(m signal.Message) bool { return m.Type == signal.Pong })
	ben = enterAgain(t, host.Invite(), barePrint("BB"), ben.pass, ben.welcome.Resume)
	if m := ben.next(func(m signal.Message) bool { return m.Type == signal.Shown }); m.Peer != ann.welcome.ID || m.Width != 960 {
		t.Errorf("got %+v", m)
	}
}

// deafen makes a guest lose what comes on its present socket, as a path does that has gone dark.
func (e end) deafen() (s *signal.Socket) {
	e.onLoop(func() {
		l := &e.side.(*guest).signalling
		s, l.socket, l.dialled = l.socket, nil, e.now().Add(time.Hour)
	})
	e.t.Cleanup(s.Close)
	return s
}

func (e end) redial() { e.onLoop(func() { e.side.(*guest).signalling.dialled = time.Time{} }) }

func TestEachLineArrivesOnceAndInOrderAcrossABreak(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	ann := join(t, host.Invite(), "ann")
	ann.do(control.Say, "before")
	ann.await("chat 2 ann: before", 1)
	dark, g := ann.deafen(), ann.side.(*guest)
	host.do(control.Say, "into the dark")
	ann.onLoop(func() {
		g.say("arrived, with its echo lost")
		dark.Send(g.chatState.unanswered[0])
	})
	ann.do(control.Say, "swallowed")
	ann.await("notice Your message is sent when the connection is back", 1)
	host.await("chat 2 ann: arrived", 1)
	dark.Close()
	host.do(control.Say, "to no socket")
	ann.redial()
	ann.await("chat 2 ann: swallowed", 1)
	ann.do(control.Say, "after")
	want := []string{"chat 2 ann: before", "chat 1 host: into the dark", "chat 2 ann: arrived, with its echo lost", "chat 1 host: to no socket", "chat 2 ann: swallowed", "chat 2 ann: after"}
	for _, e := range []end{host, ann} {
		if e.await("chat 2 ann: after", 1); !slices.Equal(e.find("chat"), want) {
			t.Errorf("got %q", e.find("chat"))
		}
	}
	ann.expect("notice Perhaps", 0)
}

func TestChatFollowsAStayAndNoFurther(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	isChat := func(m signal.Message) bool { return m.Type == signal.Chat }
	g := expectAnswer(t, host.Invite(), "pass", signal.Welcome)
	for n, back := range []bool{true, false} {
		g.Send(signal.Message{Type: signal.Bye, Back: back})
		host.await("left bare", n+1)
		host.do(control.Say, "while away")
		g = expectAnswer(t, host.Invite(), "pass", signal.Welcome)
		host.do(control.Say, "back")
		if got := g.next(isChat).Text; (got == "while away") != back {
			t.Errorf("after a bye with back %t came %q", back, got)
		}
	}
}

func TestWhatCannotBeMadeGoodIsTold(t *testing.T) {
	t.Parallel()
	o := HostOptions{Listen: "127.0.0.1:7017", Room: "chat"}
	host := startHost(t, o, 0)
	ann := join(t, host.Invite(), "ann")
	ann.hears("host")
	ann.deafen()
	host.onLoop(func() {
		for n := range mailboxLines + 3 {
			hostSide(host).say(fmt.Sprint("line ", n, "."))
		}
	})
	ann.redial()
	ann.await(fmt.Sprint("chat 1 host: line ", mailboxLines+2), 1)
	ann.expect("notice The break was too long for the chat: 3 of", 1)

	ann.deafen()
	ann.do(control.Say, "to the host's last run")
	host.ExpectReturn()
	host.shut()
	host = startHost(t, o, 0)
	ann.redial()
	ann.await("notice Perhaps not sent, as the connection broke: to the host's last run", 1)
	host.do(control.Say, "again")
	ann.await("chat 1 host: again", 1)
	host.expect("chat 2", 0)
}
