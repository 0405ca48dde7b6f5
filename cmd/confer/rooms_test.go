package main

import (
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestRoomOutlastsAShutdownAndEndsWithAHangUp(t *testing.T) {
	t.Parallel()
	flags := []string{"--room", "Monday at 5", "--knock", "--listen", freeAddress()}
	first := testenv.Call(t, flags...)
	guest := testenv.Join(t, first.Invite, "--name", "Ben")
	first.AwaitNotice("Ben is knocking")
	first.Do("admit", "Ben")
	awaitPeers(guest, 1)
	if _, err := first.Beside("rooms", "renew", "Monday at 5"); err == nil || !strings.Contains(err.Error(), "hang it up first") {
		t.Errorf("renewing a room in use gave %v", err)
	}

	check(first.Cmd.Process.Signal(syscall.SIGTERM))
	if status := first.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
	guest.AwaitNotice("Waiting for the host to open the room")
	flags = slices.Delete(flags, 2, 3) // the room remembers --knock
	second := testenv.NewProgram(t, "call", flags...).WithStateOf(first).Start().AwaitLinks()
	awaitPeers(second, 1)
	second.Do("hang-up")
	third := testenv.NewProgram(t, "call", flags...).WithStateOf(first).Start().AwaitLinks() // the port and the room are free at once
	third.AwaitNotice("Newcomers must knock")
	stranger := testenv.Join(t, first.Invite)
	third.AwaitNotice("is knocking")
	if third.Stop(); stranger.Wait() != 1 || !strings.Contains(stranger.Stderr(), "the call ended before the host let you in") {
		t.Errorf("one who was knocking ended with status %d", stranger.Wait())
	}
	opened := testenv.NewProgram(t, "call", append(flags, "--knock=false")...).WithStateOf(first).Start()
	opened.AwaitNotice("The door is open")
	opened.Stop()
	if status := guest.Wait(); status != 0 || second.Stdout() != first.Stdout() {
		t.Errorf("the guest ended with status %d, and the links were\n%s%s", status, first.Stdout(), second.Stdout())
	}

	if got, want := must(first.Beside("rooms")), "Monday at 5\n  "+first.Invite+"\n  "+first.WatchLink+"\n"; got != want {
		t.Errorf("listed %q, want %q", got, want)
	}
	if renewed := must(first.Beside("rooms", "renew", "Monday at 5")); strings.Contains(renewed, first.Invite) || renewed != must(first.Beside("rooms", "list")) {
		t.Errorf("renewed as %q", renewed)
	}
	must(first.Beside("rooms", "delete", "Monday at 5"))
	if _, err := first.Beside("rooms", "delete", "Monday at 5"); err == nil || !strings.Contains(err.Error(), "there is no room") || must(first.Beside("rooms")) != "" {
		t.Errorf("deleting it again gave %v", err)
	}
}

func TestMeetingPoint(t *testing.T) {
	t.Parallel()
	wantFailure(t, testenv.NewProgram(t, "call", "--meeting-point").Start(), exitUsage, "--video", "--meeting-point")
	host := testenv.Call(t, "--meeting-point", "--video=none", "--audio=none")
	for _, guest := range []*testenv.Program{testenv.Join(t, host.Invite), testenv.Join(t, host.Invite)} {
		awaitPeers(guest, 1)
	}
	view := host.AwaitView("both guests", func(v control.View) bool { return len(v.People) == 2 })
	if !view.MeetingPoint {
		t.Error("its view does not say that it is a meeting point")
	}
	for _, verb := range []control.Verb{control.Mute, control.Unmute, control.CameraOn, control.Record, control.Share} {
		if view.Offers(verb) {
			t.Errorf("it offers %s", verb)
		}
	}
}
