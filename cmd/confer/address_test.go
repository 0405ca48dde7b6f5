package main

import (
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestRealLinkComesWithTheNetwork(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	machine := in.Public()
	machine.Run("ip addr flush dev eth0 scope global")
	host := startFarEnd(t, machine, "call")
	relay := startOn(machine, testenv.NewProgram(t, "relay", "--listen=:9000", "--token=a token for tests"))
	host.AwaitNotice("no network yet")
	relay.AwaitNotice("no network yet")

	machine.Move()
	host.Await("new links", func() bool { return strings.Count(host.Stdout(), "\n") == 4 })
	links := strings.Fields(host.Stdout())
	for i, first := range links[:2] {
		if want := strings.Replace(first, "127.0.0.1", machine.Address, 1); links[i+2] != want || want == first {
			t.Errorf("after %s came %s", first, links[i+2])
		}
	}
	relay.AwaitNotice("https://" + machine.Address + ":9000")
	awaitPeers(startFarEnd(t, in.Public(), "join", links[2]).Program, 1)
}

func TestPublicURLMustSuitALink(t *testing.T) {
	t.Parallel()
	for _, bad := range []string{"example.org/call", "http://example.org/call/", "https://example.org/our call/", "ftp://example.org"} {
		wantFailure(t, testenv.NewProgram(t, "relay", "--listen=127.0.0.1:0", "--token=a token", "--public-url="+bad).Start(), 1, "--public-url takes")
	}
	host := testenv.Call(t, "--public-url=HTTPS://Example.org:443/Call", "--video=none")
	if !strings.HasPrefix(host.Invite, "https://example.org/Call/#join-") {
		t.Errorf("the invite is %s", host.Invite)
	}
	host.AwaitNotice("Media does not pass through a reverse proxy")
}
