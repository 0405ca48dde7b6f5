//go:build release

package compat

import (
	"fmt"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestTheDoorAndTheChatInEachMix(t *testing.T) {
	t.Parallel()
	for hostVersion, guestVersion := range map[version]version{released: current, current: released} {
		t.Run(fmt.Sprintf("%s host, %s guest", hostVersion, guestVersion), func(t *testing.T) {
			t.Parallel()
			host := hostVersion.program(t, "call", "--room", "lesson", "--knock").KeepOutputs().Start().AwaitLinks()
			refused := guestVersion.program(t, "join", host.Invite, "--name", "Refused").Start()
			host.AwaitNotice("Refused is knocking")
			if host.Do("refuse"); refused.Wait() != 1 {
				t.Errorf("one who was refused ended with status %d", refused.Wait())
			}

			guest := guestVersion.program(t, "join", host.Invite, "--name", "Ben").KeepOutputs().Start()
			host.AwaitNotice("Ben is knocking")
			host.Do("admit")
			guest.AwaitMedia()
			host.AwaitMedia()
			host.Do("say", "good morning")
			guest.Do("say", "and to you")
			for _, p := range []*testenv.Program{host, guest} {
				p.AwaitView("both lines", func(v control.View) bool { return len(v.Chat) == 2 })
			}
			if hostVersion == current {
				host.Do("send-back", "Ben")
				guest.AwaitView("the door", func(v control.View) bool { return v.Waiting != "" })
				host.Do("admit")
				host.Await("Ben's return", func() bool { return strings.Count(host.Stderr(), "Ben joined") == 2 })
			}
			if host.Do("remove", "Ben"); guest.Wait() != 1 || strings.Contains(guest.Stderr(), "not sent") {
				t.Errorf("one who was removed ended with status %d: %s", guest.Wait(), guest.Stderr())
			}
		})
	}
}

func TestARoomOfTheReleaseOpens(t *testing.T) {
	t.Parallel()
	listen := "--listen=" + freeAddress(t)
	old := released.program(t, "call", "--room", "lesson", "--knock", listen).Start().AwaitLinks()
	released.program(t, "join", old.Invite, "--name", "Ben").Start()
	old.AwaitNotice("Ben is knocking")
	old.Do("admit")
	old.Kill()

	host := current.program(t, "call", "--room", "lesson", listen).WithStateOf(old)
	if host.Start().AwaitLinks(); host.Invite != old.Invite || host.WatchLink != old.WatchLink {
		t.Error("the links have changed")
	}
	host.AwaitNotice("Newcomers must knock")
	host.AwaitNotice("Ben is knocking")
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
