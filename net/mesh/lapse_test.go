package mesh

import (
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/signal"
)

// skip makes it longer ago that the guest heard its host.
func (e end) skip(d time.Duration) {
	e.onLoop(func() { e.side.(*guest).withHost = e.side.(*guest).withHost.Add(-d) })
}

func TestAfterALongBreakAPersonIsAskedAndKnocks(t *testing.T) {
	t.Parallel()
	o := HostOptions{Listen: "127.0.0.1:7016", Room: "lapse"}
	host := startHost(t, o, 0)
	person, err := joinWith(t, host.Invite(), Options{Name: "person", Attended: true})
	if err != nil {
		t.Fatal(err)
	}
	camera := join(t, host.Invite(), "camera")
	host.do(control.SetDoor, "knock")
	person.hears("host")
	person.refuses(control.Rejoin, "", "nothing to rejoin")
	host.ExpectReturn()
	host.shut()
	for _, e := range []end{person, camera} {
		e.await("notice "+waitingForHost, 1)
		e.skip(signal.Patience)
	}
	person.await("lapsed", 1)

	host = startHost(t, o, 0)
	host.hears("camera")
	person.await("notice "+lapsedHostHere, 1)
	if view := host.View(); len(view.People) != 1 || len(view.Knocking) != 0 || !person.View().Offers(control.Rejoin) {
		t.Fatalf("before the click the host has %+v", view)
	}
	person.do(control.Rejoin, "")
	host.await("notice person is knocking", 1)
	host.do(control.Admit, "person")
	person.hears("host")
	person.expect("lapsed", 1)
	camera.expect("lapsed", 0)
}

func TestAClockThatIsSetEndsNoCall(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{Room: "clock"}, 0)
	person, err := joinWith(t, host.Invite(), Options{Name: "person", Attended: true})
	if err != nil {
		t.Fatal(err)
	}
	person.hears("host")
	person.onLoop(func() {
		g := person.side.(*guest)
		g.withHost, g.line.asked = g.withHost.Add(-time.Hour), time.Time{}
		g.watchConsent(time.Now())
		g.withHost = time.Now()
	})
	person.expect("lapsed", 0)
}
