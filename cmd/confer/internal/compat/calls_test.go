//go:build release

package compat

import (
	"fmt"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// converse has a guest join, and both ends see and hear. The host's hang-up then ends the guest.
func converse(t *testing.T, host, guest *testenv.Program) {
	t.Helper()
	guest.AwaitMedia()
	host.AwaitMedia()
	host.Stop()
	if status := guest.Wait(); status != 0 {
		t.Errorf("the guest ended with status %d when the host hung up", status)
	}
}

func TestDirectCalls(t *testing.T) {
	t.Parallel()
	for hostVersion, guestVersion := range map[version]version{released: current, current: released} {
		t.Run(fmt.Sprintf("%s host, %s guest", hostVersion, guestVersion), func(t *testing.T) {
			t.Parallel()
			in := testenv.NewInternet(t)
			host := hostVersion.program(t, "call").KeepOutputs().On(in.Public()).Start().AwaitLinks()
			watcher := guestVersion.program(t, "join", host.WatchLink).KeepOutputs().On(in.Public()).Start()
			watcher.AwaitMedia()
			watcher.Stop()
			converse(t, host, guestVersion.program(t, "join", host.Invite).KeepOutputs().On(in.Private(testenv.Cone)).Start())
		})
	}
}

// Symmetric NATs leave no path but the relay's TURN server. Its certificate is self-signed.
func TestCallsThroughARelay(t *testing.T) {
	t.Parallel()
	for mix := 1; mix < 1<<3; mix++ { // all but the release alone
		hostVersion, relayVersion, guestVersion := versions[mix>>2], versions[mix>>1&1], versions[mix&1]
		t.Run(fmt.Sprintf("%s host, %s relay, %s guest", hostVersion, relayVersion, guestVersion), func(t *testing.T) {
			t.Parallel()
			in := testenv.NewInternet(t)
			relay := relayVersion.program(t, "relay", "--token", relayToken).On(in.Public()).Start()
			host := hostVersion.program(t, "call", "--via", relay.AwaitURL(), "--via-token", relayToken).KeepOutputs()
			host.On(in.Private(testenv.Symmetric)).Start().AwaitLinks()
			converse(t, host, guestVersion.program(t, "join", host.Invite).KeepOutputs().On(in.Private(testenv.Symmetric)).Start())
		})
	}
}
