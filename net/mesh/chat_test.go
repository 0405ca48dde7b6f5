package mesh

import (
	"strings"
	"testing"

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

	g, old := expectAnswer(t, host.Invite(), "guest", signal.Welcome), enter(t, host.Invite(), barePrint("BB"), "")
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
	if heard := host.count("chat 3 bare: flood"); heard < chatBurst || heard > sent/2 || heard+refused != sent {
		t.Errorf("%d were heard and %d refused", heard, refused)
	}
	old.Send(signal.Message{Type: signal.Ping})
	if m := old.next(func(m signal.Message) bool { return isChat(m) || m.Type == signal.Pong }); isChat(m) {
		t.Error("a guest of the first release was sent the chat")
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
	ann, ben := enter(t, host.Invite(), barePrint("AA"), ""), enter(t, host.Invite(), barePrint("BB"), "")
	ann.Send(signal.Message{Type: signal.Shown, Peer: ben.welcome.ID, Width: 960, Height: 540})
	ann.Send(signal.Message{Type: signal.Ping})
	ann.next(func(m signal.Message) bool { return m.Type == signal.Pong })
	ben = enter(t, host.Invite(), barePrint("BB"), ben.welcome.Resume)
	if m := ben.next(func(m signal.Message) bool { return m.Type == signal.Shown }); m.Peer != ann.welcome.ID || m.Width != 960 {
		t.Errorf("got %+v", m)
	}
}

func TestALineThatMayBeLostIsGivenBack(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	ann := join(t, host.Invite(), "ann")
	ann.do(control.Say, "heard")
	ann.await("chat 2 ann: heard", 1)
	g := ann.side.(*guest)
	ann.onLoop(func() {
		g.line.socket.Close()
		g.say("swallowed")
	})
	if got := ann.await("notice Perhaps not sent", 1); !strings.HasSuffix(got, ": swallowed") {
		t.Errorf("got %q", got)
	}
	ann.expect("notice Perhaps not sent", 1)
}
