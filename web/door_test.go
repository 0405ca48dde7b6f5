package web

import (
	"strings"
	"syscall"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

const (
	knocked      = "You have knocked"
	awaitsHost   = "Waiting for the host"
	offersNoJoin = `!probe.button("Join") && !probe.button("Watch")`
)

func TestKnockingIsRefusedOrAdmittedAndTheRemovedStayOut(t *testing.T) {
	t.Parallel()
	call := host(t, "--knock", "--room=lesson")
	v := visit(t, call.Invite)
	v.reads("\u2068studio\u2069’s call")
	v.reads("Room \u2068lesson")
	v.reads("You will knock first")
	v.look("lobby-knock")

	stranger := visit(t, call.WatchLink).enter("stranger", "Watch")
	stranger.reads(knocked)
	command(t, call, "refuse", "stranger")
	stranger.reads("The host did not let you in")
	stranger.look("denied")

	v.enter("kitchen", "Join").reads(knocked)
	v.await(`probe.tile("kitchen (you)") && !probe.button("Chat") && probe.connected().length === 0`)
	v.look("knocking")
	// A knock outlasts its socket.
	v.do(`probe.sockets.splice(0).at(-1).close()`)
	v.await(`probe.sockets[0]?.readyState === WebSocket.OPEN`)
	command(t, call, "admit", "kitchen")
	v.sees("studio")

	command(t, call, "door", "locked")
	v.reload().reads("studio\u2069’s call")
	v.enter("kitchen", "Join").sees("studio")

	command(t, call, "remove", "kitchen")
	v.reads("The host removed you from the call")
	v.expect(`probe.live().length === 0 && probe.connected().length === 0`)
	v.look("removed")
	command(t, call, "door", "open")
	v.reload().reads("The host removed you from the call")
}

func TestAdmissionIsForOneStayAndOneRole(t *testing.T) {
	t.Parallel()
	call := host(t, "--knock", "--video=none", "--audio=none")
	const inside = `probe.connected().length === 1`
	v := visit(t, call.Invite).enter("kitchen", "Watch")
	command(t, call, "admit")
	v.await(inside)
	v.reload().reads("To join, you will knock first")
	v.look("lobby-watcher")
	v.enter("kitchen", "Join").reads(knocked)
	command(t, call, "admit")
	v.await(inside)

	command(t, call, "send-back", "kitchen")
	v.reads(knocked)
	v.expect(`probe.connected().length === 0`)
	command(t, call, "admit")
	v.await(inside)

	v.click("Leave")
	v.click("Rejoin")
	v.reads("You will knock first")
	v.enter("kitchen", "Join").reads(knocked)
	call.Kill()
	v.reads("The host cannot be reached, and may have gone")
}

func TestTheLobbyFollowsARecordingAndTheHostsGoing(t *testing.T) {
	t.Parallel()
	for flag, gone := range map[string]string{"--room=lesson": "The host has gone", "--name=studio": "The host cannot be reached"} {
		call := host(t, "--knock", "--video=none", "--audio=none", flag)
		v, knocker := visit(t, call.Invite), visit(t, call.WatchLink).enter("", "Watch")
		v.reads("You will knock first")
		v.expect(`!recorded.checkVisibility()`)
		command(t, call, "record", t.TempDir())
		v.reads("This call is being recorded")
		v.look("lobby-recorded")
		knocker.await(`document.querySelector(".recording").checkVisibility()`)
		call.Stop()
		v.reads(gone)
		v.expect(`!recorded.checkVisibility()`)
		v.look("lobby-gone")
	}
}

func TestATabThatIsLeftOpenClosesItsDevicesAndAsks(t *testing.T) {
	t.Parallel()
	call := host(t, "--room=lesson", "--knock", "--video=none", "--audio=none")
	// A machine that sleeps moves only its wall clock on.
	skips := map[*visitor]string{}
	for _, skip := range []string{`probe.skip(180)`, `Date.now = ((now) => () => now() + 180_000)(Date.now)`} {
		v := visit(t, call.Invite).enter("kitchen", "Join")
		command(t, call, "admit")
		v.await(`probe.connected().length > 0`)
		skips[v] = skip
	}
	if err := call.Cmd.Process.Signal(syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	call.Wait()
	for v, skip := range skips {
		v.reads(awaitsHost)
		v.do(skip)
		v.reads("The host is not here")
		v.expect(`probe.live().length === 0`)
		v.look("lapsed")
	}
	call = restart(t, call)
	for v := range skips {
		v.reads("The host is here")
		v.expect(`probe.live().length === 0`)
	}
	if said := call.Stderr(); strings.Contains(said, "kitchen") {
		t.Errorf("without a click the host said %q", said)
	}
	for v := range skips {
		v.click("Rejoin")
		v.reads("You will knock first")
		v.enter("kitchen", "Join").reads(knocked)
	}
}

func TestMessagesThatWaitedOutAFreezeRenewNoConsent(t *testing.T) {
	t.Parallel()
	call := host(t, "--room=lesson", "--video=none", "--audio=none")
	v := visit(t, call.Invite).enter("kitchen", "Join")
	v.await(`probe.connected().length > 0`)
	v.do(`(() => {
		const socket = probe.sockets.at(-1), receive = socket.onmessage, held = [];
		socket.onmessage = (event) => held.push(event);
		socket.onclose = () => (probe.skip(180), held.forEach(receive));
	})()`)
	if err := call.Cmd.Process.Signal(syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	v.reads("The host is not here")
	v.expect(`probe.live().length === 0`)
}

func TestATabThatMissedTheHangUpStaysOutOfTheNextCall(t *testing.T) {
	t.Parallel()
	call := host(t, "--room=lesson", "--video=none", "--audio=none")
	v := visit(t, call.Invite).enter("kitchen", "Join")
	v.await(`probe.connected().length > 0`)
	v.do(`probe.sockets.at(-1).onmessage = null`)
	command(t, call, "hang-up")
	call.Wait()
	call = restart(t, call)
	v.reads("The host is here")
	v.expect(`probe.live().length === 0`)
	if said := call.Stderr(); strings.Contains(said, "kitchen") {
		t.Errorf("without a click the host said %q", said)
	}
}

func TestTheLobbyFollowsTheLock(t *testing.T) {
	t.Parallel()
	call := host(t, "--video=none", "--audio=none")
	command(t, call, "door", "locked")
	v := visit(t, call.Invite)
	v.reads("This call is locked")
	v.expect(offersNoJoin)
	v.look("lobby-locked")
	command(t, call, "door", "open")
	v.await(`probe.button("Join")`)

	// The lobby is kept from looking again, as if the lock had come just before the click.
	v.do(`new Promise((done) => (window.setTimeout = (peek, wait) => wait === 1500 && done()))`)
	command(t, call, "door", "locked")
	v.enter("", "Join").reads("The host lets nobody else in")
	v.look("locked")
}

func TestGuestsOfARoomComeBackByThemselves(t *testing.T) {
	t.Parallel()
	call := host(t, "--room=lesson", "--knock")
	garden := newVisitor(t, firefox(t)).open(call.Invite).enter("garden", "Join")
	command(t, call, "admit", "garden")
	kitchen := visit(t, call.Invite).enter("kitchen", "Join")
	command(t, call, "admit", "kitchen")
	kitchen.sees("garden")

	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		kitchen.must(call.Cmd.Process.Signal(signal))
		call.Wait()
		for _, v := range []*visitor{kitchen, garden} {
			v.reads(awaitsHost)
			v.do(`(probe.old = probe.connections.length)`)
		}
		kitchen.look("host-" + signal.String())
		call = restart(t, call)
		for v, other := range map[*visitor]string{kitchen: "garden", garden: "kitchen"} {
			v.await(`probe.connections.slice(probe.old).filter((c) => c.connectionState === "connected").length === 2 && probe.connected().length === 2`)
			v.sees("studio")
			v.sees(other)
		}
	}
	command(t, call, "hang-up")
	kitchen.reads("Keep the link")
	kitchen.look("room-closed")
}

func TestOneWhoComesEarlyWaitsAtARelay(t *testing.T) {
	t.Parallel()
	token := strings.Repeat("t", 32)
	relay := testenv.NewProgram(t, "relay", "--listen="+testenv.Address+":0", "--token="+token).Start().AwaitURL()
	call := host(t, "--room=lesson", "--via="+relay, "--via-token="+token)
	call.Stop()

	early, undecided := visit(t, call.Invite), visit(t, call.WatchLink)
	early.reads("The host is not here yet")
	undecided.reads("The host is not here yet")
	early.look("lobby-early")
	early.enter("kitchen", "Join").reads(awaitsHost)

	restart(t, call)
	early.sees("studio")
	undecided.await(`document.title.includes("studio") && !door.checkVisibility()`)
	undecided.look("lobby-watch-room")
}

func TestAMeetingPointHasNoTile(t *testing.T) {
	t.Parallel()
	call := testenv.NewProgram(t, "call")
	call.Cmd.Args = []string{call.Cmd.Path, "call", "--meeting-point", "--name=studio", "--listen=" + testenv.Address + ":0"}
	call.Start().AwaitLinks()
	kitchen := visit(t, call.Invite).enter("kitchen", "Join")
	kitchen.reads("Waiting for others to join")
	kitchen.expect(`!probe.button("Statistics") && !probe.button("Smooth motion") && !probe.button("Pin kitchen (you)")`)
	kitchen.look("meeting-point")

	visit(t, call.Invite).enter("garden", "Join").sees("kitchen")
	kitchen.sees("garden")
	kitchen.reads("2 in the call")
	kitchen.expect(`!probe.tile("studio") && !document.querySelector(".badge") && progress.hidden`)
	command(t, call, "say", "welcome")
	kitchen.told("[host] studio: welcome")
}
