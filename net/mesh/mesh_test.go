package mesh

import (
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/relay"
	"github.com/confer-rtc/confer/net/signal"
)

// The tests in this file do not run beside those with namespaces, whose many forks hold up this
// whole process on a loaded machine.

func TestTwoEndsTalkAndHangUp(t *testing.T) {
	for listen, scheme := range map[string]string{
		"127.0.0.1:0": "http://127.0.0.1:", "[::1]:0": "http://[::1]:",
		":0": "https://" + testenv.Address, testenv.Address + ":0": "https://" + testenv.Address,
	} {
		t.Run(listen, func(t *testing.T) {
			host := startHost(t, HostOptions{Listen: listen}, 0)
			if !strings.HasPrefix(host.Invite(), scheme) {
				t.Errorf("invite %s, want %s", host.Invite(), scheme)
			}
			for visit := 1; visit <= 2; visit++ {
				began := time.Now()
				guest := join(t, "<"+host.Invite()+">.", "guest")
				guest.await("rtp host", 1)
				t.Logf("first packet after %v", time.Since(began))
				host.hears("guest")
				if visit == 1 {
					guest.Close()
					host.await("left guest", 1)
					continue
				}
				host.Close()
				if err := guest.ends(); err != nil {
					t.Errorf("a hang-up gave %v", err)
				}
				guest.expect("left host", 1)
				guest.expect("interrupted", 0)
				host.expect("left guest", 2)
			}
		})
	}
}

func TestGroupOfEightAndAWatcher(t *testing.T) {
	host := startHost(t, HostOptions{}, 0)
	watcher := join(t, host.WatchLink(), "lobby")
	ends := map[string]end{"host": host}
	for _, name := range []string{"kitchen", "garden", "attic", "hall", "shed", "porch", "study"} {
		ends[name] = join(t, host.Invite(), name)
	}
	if _, err := tryJoin(t, host.Invite(), "cellar"); !errors.Is(err, signal.Full) {
		t.Errorf("a ninth participant got %v", err)
	}
	join(t, host.WatchLink(), "").await("rtp attic", 1)
	host.await("admit Watcher 10 id=10 watcher=true", 1)
	for name, e := range ends {
		watcher.hears(name)
		for other := range ends {
			if other != name {
				e.hears(other)
			}
		}
		e.expect("rtp lobby", 0)
	}
	watcher.expect("admit Watcher", 0)

	ends["garden"].SetState(State{Muted: true})
	host.SetState(State{Recording: true})
	ends["attic"].await("changed garden {Muted:true CameraOff:false Recording:false Smooth:false Sharing:false}", 1)
	watcher.await("changed host {Muted:false CameraOff:false Recording:true Smooth:false Sharing:false}", 1)
	ends["kitchen"].Close()
	ends["attic"].await("left kitchen", 1)
	join(t, host.Invite(), "cellar").hears("garden")
}

func TestAdmissionRefusesAsFull(t *testing.T) {
	host := startHost(t, HostOptions{}, 1)
	guest := join(t, host.Invite(), "guest")
	if _, err := tryJoin(t, host.WatchLink(), "lobby"); !errors.Is(err, signal.Full) {
		t.Errorf("got %v", err)
	}
	talk(host.journal, guest.journal)
	guest.expect("admit", 1)
}

func TestAPeerWithoutProcessorTimeSaysSo(t *testing.T) {
	host, d := startHost(t, HostOptions{}, 0), &journal{t: t}
	early := join(t, host.Invite(), "early")
	slow, err := Join(t.Context(), host.Invite(), Options{Name: "slow", Clock: clockOf(t).now}, (&application{name: "slow", write: d.write, room: 1}).events())
	if err != nil {
		t.Fatal(err)
	}
	defer slow.Close()
	for _, e := range []end{early, join(t, host.Invite(), "late")} {
		e.await("notice slow's machine has no processor time", 1)
		e.onLoop(func() { e.watch(e.pairs[3], e.now().Add(hintAfter+time.Second)) })
		e.expect("notice", 1)
	}
}

func TestEachFailureHasOneClearLine(t *testing.T) {
	old := startHost(t, HostOptions{Listen: "127.0.0.1:7002"}, 0)
	old.shut()
	host := startHost(t, HostOptions{Listen: "127.0.0.1:7002"}, 0)
	web := httptest.NewServer(http.NotFoundHandler())
	defer web.Close()
	r, err := relay.Start(relay.Options{Listen: "127.0.0.1:0", Token: relayToken})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	udp, err := net.ListenPacket("udp", "127.0.0.1:7003")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = udp.Close() }()

	good, _ := signal.ParseLink(host.Invite())
	joining := func(link string) error { _, err := tryJoin(t, link, "guest"); return err }
	changed := func(change func(*signal.Link)) error { link := good; change(&link); return joining(link.String()) }
	hosting := func(o HostOptions) error { _, err := Host(t.Context(), o, ignored()); return err }
	for _, c := range []struct {
		err  error
		want string
	}{
		{joining("hello"), "copy the whole link"},
		{joining(old.Invite()), "earlier call"},
		{joining(strings.Replace(host.WatchLink(), "#watch", "#join", 1)), "link is wrong"},
		{changed(func(l *signal.Link) { l.Host = signal.NewSecret() }), "not the host that made this link"},
		{changed(func(l *signal.Link) { l.Origin = "http://127.0.0.1:7004" }), "nothing listens there"},
		{changed(func(l *signal.Link) { l.Origin = web.URL }), "not confer"},
		{changed(func(l *signal.Link) { l.Origin = "https://127.0.0.1:7002" }), "does not take https://"},
		{changed(func(l *signal.Link) { l.Origin = "http://127.0.0.1" }), "has no port"},
		{changed(func(l *signal.Link) { l.Origin, l.Room = r.URL(), signal.NewSecret() }), "no such call"},
		{hosting(HostOptions{Listen: "127.0.0.1:7002"}), "port 7002 is in use"},
		{hosting(HostOptions{Listen: "127.0.0.1:7003"}), "port 7003 is in use"},
		{hosting(HostOptions{Listen: "192.0.2.1:7002"}), "--public-address"},
		{hosting(HostOptions{Listen: "::::"}), "--listen takes"},
		{hosting(HostOptions{Listen: "127.0.0.1:0", Cert: "missing.pem", Key: "missing.pem"}), "--cert and --key"},
		{hosting(HostOptions{Via: r.URL(), ViaToken: "wrong"}), "refused the token"},
		{hosting(HostOptions{Via: "ftp://127.0.0.1"}), "--via takes"},
		{hosting(HostOptions{Options: Options{TURN: []string{"127.0.0.1"}}}), "--turn takes"},
	} {
		if c.err == nil || !strings.Contains(c.err.Error(), c.want) || strings.Contains(c.err.Error(), "\n") || strings.Contains(c.err.Error(), good.Secret) {
			t.Errorf("got %v, want one line with %q", c.err, c.want)
		}
	}
	host.expect("admit", 0)
}

func startRelay(t *testing.T, listen string) *relay.Relay {
	r, err := relay.Start(relay.Options{Listen: listen, Token: relayToken, AllowPrivate: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

func TestMediaOutlivesTheRelayAndTheRoomComesBack(t *testing.T) {
	const address = "127.0.0.1:7005"
	r := startRelay(t, address)
	host := startHost(t, HostOptions{Via: r.URL(), ViaToken: relayToken}, 0)
	guest := join(t, host.Invite(), "guest")
	talk(host.journal, guest.journal)
	if stats := r.Stats(); stats.Calls != 1 || stats.Guests != 1 {
		t.Errorf("stats %+v", stats)
	}
	r.Close()
	host.await("notice Nobody can join", 1)
	guest.SetState(State{Muted: true})
	talk(host.journal, guest.journal)
	startRelay(t, address)
	host.await("changed guest {Muted:true", 1)
	join(t, host.Invite(), "kitchen").hears("guest")
	host.expect("connected guest", 1)
	host.Close()
	if err := guest.ends(); err != nil {
		t.Errorf("a hang-up gave %v", err)
	}
}
