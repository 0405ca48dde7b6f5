package mesh

import (
	"sync"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/signal"
)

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
	}
	person.skip(signal.Patience + time.Second)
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

func joinAttended(t *testing.T, host end) end {
	person, err := joinWith(t, host.Invite(), Options{Name: "person", Attended: true})
	if err != nil {
		t.Fatal(err)
	}
	person.hears("host")
	return person
}

func TestAPersonComesBackUnaskedOnlyIntoTheSameCall(t *testing.T) {
	t.Parallel()
	o := HostOptions{Listen: "127.0.0.1:7018", Room: "missed"}
	host := startHost(t, o, 0)
	person := joinAttended(t, host)
	host.ExpectReturn()
	host.shut()
	host = startHost(t, o, 0)
	host.hears("person")
	person.expect("lapsed", 0)

	person.deafen()
	host.shut()
	host = startHost(t, o, 0)
	person.redial()
	person.await("lapsed", 1)
	host.expect("admit", 0)
	person.do(control.Rejoin, "")
	host.hears("person")
}

func TestMessagesThatWaitedOutAFreezeRenewNoConsent(t *testing.T) {
	t.Parallel()
	host := startHost(t, HostOptions{Room: "frozen", Door: control.Knock}, 0)
	person, err := joinWith(t, host.Invite(), Options{Name: "person", Attended: true})
	if err != nil {
		t.Fatal(err)
	}
	// The loop stands still with a message in hand, and time passes.
	var stale sync.WaitGroup
	person.onLoop(func() {
		stale.Go(func() {
			person.onLoop(func() { person.side.(*guest).handle(signal.Message{Type: signal.Bye, Back: true}) })
		})
		clockOf(t).skip(time.Hour)
	})
	stale.Wait()
	person.expect("lapsed", 1)
}
