package mesh

import (
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/internal/door"
	"github.com/confer-rtc/confer/net/signal"
)

func TestAStayCountsFromTheGuestsLastWord(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	ann, ben := expectAnswer(t, host.Invite(), "ann", signal.Welcome), expectAnswer(t, host.Invite(), "ben", signal.Welcome)
	host.do(control.SetDoor, "knock")
	began := host.now()
	host.skip(signal.Patience - 10*time.Second)
	host.expect("left", 0)
	ann.Close() // as a socket does that has timed out
	ben.Close()
	host.await("left bare", 2)
	host.skip(door.Grace - time.Second - host.now().Sub(began))
	expectAnswer(t, host.Invite(), "ann", signal.Welcome)
	host.skip(2 * time.Second)
	expectAnswer(t, host.Invite(), "ben", signal.Waiting)
}

func TestNoStayOutlastsTheHostsSleep(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	g := enter(t, host.Invite(), barePrint("AA"))
	host.do(control.SetDoor, "knock")
	clockOf(t).skip(8 * time.Hour)
	if got := enterAgain(t, host.Invite(), barePrint("AA"), g.pass, g.welcome.Resume).welcome.Type; got != signal.Waiting {
		t.Errorf("got %q", got)
	}
}

func TestASilentKnockerIsDropped(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{Door: control.Knock}, 0)
	g := expectAnswer(t, host.Invite(), "pass", signal.Waiting)
	host.skip(knockSilence - time.Second)
	g.next(func(m signal.Message) bool { return m.Type == signal.Waiting })
	host.expect("notice bare has stopped knocking", 0)
	host.skip(2 * time.Second)
	host.expect("notice bare has stopped knocking", 1)
}

func TestASilentPlayerIsDropped(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	postOffer(host, host.WatchLink(), playerOffer(t))
	host.skip(playerSilence - time.Second)
	host.expect("left Player", 0)
	host.skip(2 * time.Second)
	host.expect("left Player", 1)
}

func TestAGuestGivesUpOnASilentHost(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{}, 0)
	guest := join(t, host.Invite(), "guest")
	guest.hears("host")
	guest.deafen()
	host.Close()
	clockOf(t).until(func() (closed bool) {
		guest.onLoop(func() { closed = guest.pairs[hostID].conn == nil })
		return closed
	})
	if guest.skip(signal.Patience - 10*time.Second); guest.Err() != nil {
		t.Fatalf("too soon: %v", guest.Err())
	}
	clockOf(t).skip(20 * time.Second)
	if err := guest.ends(); err == nil || !strings.Contains(err.Error(), "lost the host") {
		t.Errorf("got %v", err)
	}
}
