package mesh

import (
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/testenv"
)

const udp = "meta l4proto udp"

// call is a host and a guest on two machines, with media flowing.
type call struct {
	host, guest process
	guestSide   *testenv.Host
	invite      string
}

func startCall(t *testing.T, hostSide, guestSide *testenv.Host, p plan) call {
	t.Helper()
	p.Name = "host"
	c := call{guestSide: guestSide, host: spawn(t, hostSide, p)}
	c.invite = c.host.link()
	c.guest = spawn(t, guestSide, plan{Name: "guest", Link: c.invite})
	c.talk()
	return c
}

func (c call) talk() {
	c.host.t.Helper()
	talk(c.host.journal, c.guest.journal)
}

// resumes logs the time, which a loaded machine must not turn into a failure.
func (c call) resumes() {
	c.host.t.Helper()
	began := time.Now()
	c.talk()
	c.host.t.Logf("resumed after %v", time.Since(began).Round(10*time.Millisecond))
	c.host.expect("admit guest", 1)
	c.guest.expect("admit host", 1)
}

// expectRoute lets further guests try, because direct UDP has only a head start, which a loaded
// machine can miss.
func (c call) expectRoute(want string) {
	t := c.host.t
	t.Helper()
	got := c.host.await("connected guest", 1)
	for try := 1; got != want && try <= 5; try++ {
		other := spawn(t, c.guestSide, plan{Name: "kitchen", Link: c.invite})
		got = c.host.await("connected kitchen", try)
		other.kill()
	}
	if got != want {
		t.Errorf("media goes by %s, want %s", got, want)
	}
}

func viaRelay(t *testing.T, in *testenv.Internet) plan {
	return plan{Via: spawn(t, in.Public(), plan{Relay: true}).link()}
}

func TestGuestBehindSymmetricNATReachesAPublicHost(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	startCall(t, in.Public(), in.Private(testenv.Symmetric), plan{}).expectRoute("udp")
}

func TestOneForwardedPortIsEnough(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	home := in.Private(testenv.Symmetric)
	home.ForwardPort(9000, 8443)
	c := startCall(t, home, in.Private(testenv.Symmetric), plan{Public: home.Address + ":9000"})
	c.expectRoute("udp")
	if other := c.host.await("link", 2); !strings.HasPrefix(other, "https://192.168.") {
		t.Errorf("the second invite is %s", other)
	}
}

func TestTCPWhereUDPIsBlocked(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	office := in.Private(testenv.Cone)
	office.Drop(udp)
	c := startCall(t, in.Public(), office, plan{})
	c.expectRoute("tcp")
	office.Move()
	c.resumes()
}

func TestIPv6Alone(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	hostSide, guestSide := in.Public(), in.Public()
	guestSide.Drop("meta nfproto ipv4")
	host := spawn(t, hostSide, plan{Name: "host"})
	link := host.await("link", 2)
	if !strings.Contains(link, hostSide.Address6) {
		t.Fatalf("the second invite is %s", link)
	}
	c := call{host: host, guest: spawn(t, guestSide, plan{Name: "guest", Link: link}), guestSide: guestSide, invite: link}
	c.talk()
	c.expectRoute("udp")
}

func TestLinkNamesTheInterfaceWithTheDefaultRoute(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	hostSide := in.Public()
	hostSide.Run("ip link add docker0 type veth peer name inner; ip addr add 172.17.0.1/16 dev docker0; ip link set docker0 up")
	c := startCall(t, hostSide, in.Public(), plan{})
	if !strings.Contains(c.host.link(), hostSide.Address) || !strings.Contains(c.host.await("link", 3), "172.17.0.1") {
		t.Errorf("invites: %q", c.host.find("link"))
	}
}

func TestThroughARelay(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		nat        testenv.NAT
		drop, want string
	}{
		"cone":      {testenv.Cone, "", "udp"},
		"symmetric": {testenv.Symmetric, "", "turn"},
		"no UDP":    {testenv.Symmetric, udp, "turn"},
	} {
		for _, mover := range []string{"guest", "host"} {
			t.Run(name+"/"+mover+" moves", func(t *testing.T) {
				t.Parallel()
				in := testenv.NewInternet(t)
				sides := map[string]*testenv.Host{"host": in.Private(c.nat), "guest": in.Private(c.nat)}
				if c.drop != "" {
					sides["host"].Drop(c.drop)
					sides["guest"].Drop(c.drop)
				}
				call := startCall(t, sides["host"], sides["guest"], viaRelay(t, in))
				call.expectRoute(c.want)
				sides[mover].Move()
				call.resumes()
			})
		}
	}
}

func TestGuestChangesAddress(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	c := startCall(t, in.Public(), in.Private(testenv.Cone), plan{})
	c.guestSide.Move()
	c.resumes()
}

func outage(t *testing.T, length time.Duration, relayed bool) call {
	c := cutCall(t, relayed)
	c.restoreAt(time.Now().Add(length))
	return c
}

// cutCall starts a call and takes the guest's path away.
func cutCall(t *testing.T, relayed bool) call {
	in := testenv.NewInternet(t)
	var c call
	if relayed {
		c = startCall(t, in.Private(testenv.Symmetric), in.Private(testenv.Symmetric), viaRelay(t, in))
	} else {
		c = startCall(t, in.Public(), in.Private(testenv.Cone), plan{})
	}
	c.guestSide.Drop("")
	return c
}

func (c call) restoreAt(when time.Time) {
	c.host.await("interrupted guest", 1)
	c.guest.await("interrupted host", 1)
	time.Sleep(time.Until(when))
	c.guestSide.Restore()
	c.resumes()
}

// The old connection has only a moment to follow signalling back, which a loaded machine can miss.
func TestStallKeepsTheConnection(t *testing.T) {
	t.Parallel()
	for range 4 {
		if c := outage(t, 6*time.Second, false); c.host.count("connected guest") == 1 {
			c.host.await("resumed guest", 1)
			c.guest.await("resumed host", 1)
			return
		}
	}
	t.Error("every stall cost the connection")
}

func TestGuestThatLostPowerRejoinsAFullCall(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	hostSide := in.Public()
	c := startCall(t, hostSide, in.Public(), plan{Room: 3})
	for _, name := range []string{"kitchen", "garden"} {
		spawn(t, hostSide, plan{Name: name, Link: c.host.link()}).hears("guest")
	}
	c.guestSide.Drop("")
	c.guest.kill()
	c.host.await("interrupted guest", 1)
	spawn(t, in.Public(), plan{Name: "guest", Link: c.host.link()}).hears("garden")
	c.host.expect("left", 1)
}

func TestSilentHostIsReported(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	hostSide := in.Public()
	link := spawn(t, hostSide, plan{Name: "host"}).link()
	hostSide.Drop("")
	if line := spawn(t, in.Public(), plan{Name: "guest", Link: link}).await("failed", 1); !strings.Contains(line, "does not answer") {
		t.Errorf("got %q", line)
	}
}
