//go:build release

package compat

import (
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestReleasedGuestAtTheDoor(t *testing.T) {
	t.Parallel()
	host := current.program(t, "call", "--room", "lesson", "--knock").KeepOutputs().Start().AwaitLinks()
	turnedAway := func(link, name string, meanwhile func()) {
		t.Helper()
		guest := released.program(t, "join", link, "--name", name).Start()
		if meanwhile(); guest.Wait() != 1 {
			t.Errorf("%s ended with status %d", name, guest.Wait())
		}
	}
	turnedAway(host.WatchLink, "Ignored", func() { host.AwaitNotice("Ignored has stopped knocking") })
	turnedAway(host.Invite, "Refused", func() { host.AwaitNotice("Refused is knocking"); host.Do("refuse") })
	for _, stats := range testenv.Stats[struct{ Peers []any }](host) {
		if len(stats.Peers) > 0 {
			t.Fatalf("someone at the door was a peer: %v", stats.Peers)
		}
	}

	guest := released.program(t, "join", host.Invite, "--name", "Ben").KeepOutputs().Start()
	host.AwaitNotice("Ben is knocking")
	host.Do("admit")
	host.Do("say", "a message that it does not know")
	guest.AwaitMedia()
	host.AwaitMedia()
	host.Do("remove", "Ben")
	guest.Wait()
	host.Do("door", "locked")
	turnedAway(host.Invite, "Ben", func() {})
}

func TestReleasedGuestAtAMeetingPoint(t *testing.T) {
	t.Parallel()
	host := current.program(t, "call", "--meeting-point", "--video=none", "--audio=none").Start().AwaitLinks()
	old := released.program(t, "join", host.Invite).KeepOutputs().Start()
	host.AwaitNotice("joined")
	guest := current.program(t, "join", host.Invite).KeepOutputs().Start()
	old.AwaitMedia()
	guest.AwaitMedia()
	testenv.AwaitStats(old, "the other guest alone", func(stats struct{ Peers []any }) bool { return len(stats.Peers) == 1 })
	host.Stop()
	if status := old.Wait(); status != 0 {
		t.Errorf("it ended with status %d when the host hung up", status)
	}
}

func TestReleasedHostHasNoChatAndNoScreens(t *testing.T) {
	t.Parallel()
	guest := current.program(t, "join", released.program(t, "call").Start().AwaitLinks().Invite).Start()
	guest.AwaitNotice("joined")
	if _, err := guest.Try("say", "hello"); err == nil {
		t.Error("a message was lost in silence")
	}
	if _, err := guest.Try("share"); err == nil || !strings.Contains(err.Error(), "older confer") {
		t.Errorf("sharing gave %v", err)
	}
}
