package mesh

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/internal/door"
	"github.com/confer-rtc/confer/net/rooms"
	"github.com/confer-rtc/confer/net/signal"
)

func TestGuestsOfARoomComeBackAfterACrash(t *testing.T) {
	t.Parallel()
	for name, p := range map[string]plan{"direct": {Listen: "127.0.0.1:7010"}, "relayed": {}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if p.Name, p.Lasting = "host", name; p.Listen == "" {
				p.Via = startRelay(t, "127.0.0.1:0").URL()
			}
			host := spawn(t, nil, p)
			link := host.link()
			ann, ben := join(t, link, "ann"), join(t, link, "ben")
			ann.hears("ben")
			for _, quick := range []bool{true, false} {
				if host.kill(); !quick {
					ann.await("notice "+waitingForHost, 1)
					ann.hears("ben")
				}
				if host = spawn(t, nil, p); host.link() != link {
					t.Fatal("the link has changed")
				}
				host.hears("ann")
				host.hears("ben")
				ann.hears("host")
				ben.hears("ann")
				host.expect("notice ann is knocking", 0)
			}
		})
	}
}

func TestRoomFromWeekToWeek(t *testing.T) {
	t.Parallel()
	o := HostOptions{Listen: "127.0.0.1:7011", Room: "weekly"}
	host := startHost(t, o, 0)
	link := host.Invite()
	if _, err := Host(t.Context(), HostOptions{Listen: "127.0.0.1:0", Room: o.Room}, ignored()); err == nil || !strings.Contains(err.Error(), "a call is running") {
		t.Errorf("a second host got %v", err)
	}
	host.shut()

	early := join(t, link, "early")
	if waiting := early.View().Waiting; waiting != waitingForHost {
		t.Errorf("got %q", waiting)
	}
	host = startHost(t, o, 0)
	early.hears("host")
	expectAnswer(t, link, "eve", signal.Welcome)
	host.do(control.Remove, "bare")
	host.do(control.SetDoor, "locked")

	host.ExpectReturn()
	host.shut()
	early.await("notice "+waitingForHost, 2)
	host = startHost(t, o, 0)
	host.hears("early")
	expectAnswer(t, link, "new", signal.Waiting)
	host.shut()
	if err := early.ends(); err != nil {
		t.Errorf("a hang-up gave %v", err)
	}

	host = startHost(t, o, 0)
	expectRefusal(t, link, "eve", signal.Removed)
	expectAnswer(t, link, early.side.(*guest).pass, signal.Waiting)
	host.shut()

	room, err := rooms.Open(o.Room, false)
	if err != nil {
		t.Fatal(err)
	}
	room.Renew()
	if err := room.Save(); err != nil {
		t.Fatal(err)
	}
	room.Close()
	stale := join(t, link, "stale")
	host = startHost(t, o, 0)
	if err := stale.ends(); !errors.Is(err, signal.WrongLink) {
		t.Errorf("an old link gave %v", err)
	}
	if invite, watch := room.Links(); invite != host.Invite() || watch != host.WatchLink() {
		t.Error("the links that were promised are not the call's")
	}
	expectAnswer(t, host.Invite(), "eve", signal.Waiting)
}

func TestAnEarlyGuestWaitsThroughAnotherCall(t *testing.T) {
	t.Parallel()
	choir, lesson := HostOptions{Listen: "127.0.0.1:7013", Room: "choir"}, HostOptions{Listen: "127.0.0.1:7013", Room: "lesson"}
	host := startHost(t, choir, 0)
	link, watchLink := host.Invite(), host.WatchLink()
	host.shut()

	host = startHost(t, lesson, 0)
	for range 50 { // more than the wrong attempts that one client may make
		expectRefusal(t, watchLink, "early", signal.Absent)
	}
	early := join(t, link, "early")
	early.await("notice "+waitingForHost, 1)
	expectAnswer(t, host.Invite(), "pupil", signal.Welcome)
	host.shut()
	startHost(t, choir, 0)
	early.hears("host")
}

func TestARoomKeepsTheDoorThatItsHostChose(t *testing.T) {
	t.Parallel()
	for _, call := range []struct{ flag, starts, later control.Door }{
		{"", control.Open, ""}, {control.Knock, control.Knock, ""}, {"", control.Knock, control.Locked}, {"", control.Knock, control.Open},
		{"", control.Open, control.Knock}, {"", control.Knock, ""}, {control.Open, control.Open, ""}, {"", control.Open, ""},
	} {
		host := startHost(t, HostOptions{Room: "door", Door: call.flag}, 0)
		host.await("notice "+doorWords[call.starts], 1)
		expectAnswer(t, host.Invite(), "stranger", map[control.Door]signal.Type{control.Open: signal.Welcome, control.Knock: signal.Waiting}[call.starts])
		if call.later != "" {
			host.do(control.SetDoor, string(call.later))
		}
		host.shut()
	}
}

func TestAStayOutlastsARestartOnlyForMinutes(t *testing.T) {
	t.Parallel()
	o := HostOptions{Room: "minutes"}
	host := startHost(t, o, 0)
	expectAnswer(t, host.Invite(), "ann", signal.Welcome)
	expectAnswer(t, host.Invite(), "ben", signal.Welcome)
	host.do(control.SetDoor, "knock")
	host.ExpectReturn()
	host.shut()
	host.skip(door.Grace - time.Second)
	host = startHost(t, o, 0)
	expectAnswer(t, host.Invite(), "ann", signal.Welcome)
	host.skip(2 * time.Second)
	expectAnswer(t, host.Invite(), "ben", signal.Waiting)
}

func TestReturningGuestNeverGetsItsOldID(t *testing.T) {
	t.Parallel()
	if id := enterAgain(t, startHost(t, HostOptions{}, 0).Invite(), barePrint("AA"), "pass", newResume(2)).welcome.ID; id == 2 {
		t.Error("it would keep its dead connections")
	}
}

func TestWithoutARoomNobodyWaits(t *testing.T) {
	t.Parallel()
	o := HostOptions{Listen: "127.0.0.1:7012"}
	host := startHost(t, o, 0)
	guest := join(t, host.Invite(), "guest")
	host.ExpectReturn()
	host.shut()
	if err := guest.ends(); err != nil {
		t.Error(err)
	}
	if _, err := tryJoin(t, host.Invite(), "late"); err == nil || startHost(t, o, 0).Invite() == host.Invite() {
		t.Errorf("the link has lasted, or gave %v", err)
	}
}
