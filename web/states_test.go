package web

import (
	"strings"
	"syscall"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestWrongLinksAreRefused(t *testing.T) {
	t.Parallel()
	call := host(t)
	address, _, _ := strings.Cut(call.Invite, "#")
	for name, link := range map[string]string{
		"another call's":             address + "#" + someFragment,
		"an earlier call's":          address + "#join-" + strings.Repeat("a", 26) + call.Invite[strings.LastIndex(call.Invite, "-"):],
		"watch-only, edited to join": strings.Replace(call.WatchLink, "#watch-", "#join-", 1),
	} {
		t.Run(name, func(t *testing.T) {
			v := visit(t, link)
			v.reads("This link is wrong or out of date")
			v.expect(`probe.live().length === 0`)
			v.look("wrong-link")
		})
	}
}

func TestFullCallOffersWatchingAndNamesStayText(t *testing.T) {
	t.Parallel()
	// With no media the seats run out before the processor does, however slow it is.
	call := host(t, "--video=none", "--audio=none")
	names := []string{`<img src=x onerror="probe=0">`, strings.Repeat("W", 40), "مطبخ &amp; ${x}", "five", "six", "seven", "eight"}
	for _, name := range names {
		testenv.Join(t, call.Invite, "--name="+name, "--video=none", "--audio=none")
		call.AwaitNotice(name)
	}
	v := visit(t, call.Invite).enter("late\x1b[2J\x07comer", "Join")
	v.reads("This call is full")
	v.look("full")

	v.click("Watch instead")
	for _, name := range names {
		v.await(script("probe.tile(%s)", name))
	}
	v.await(`probe.connected().length === 8`)
	v.expect(`!document.querySelector("main img")`)
	v.reads("8 in the call · 1 watching")
	v.look("names")
	call.AwaitNotice("comer")
	if strings.ContainsAny(call.Stderr(), "\x1b\x07") {
		t.Errorf("a name's control characters reached the terminal: %q", call.Stderr())
	}
}

func TestAPeerWithoutProcessorTimeIsNoFirewall(t *testing.T) {
	t.Parallel()
	v := visit(t, scriptedHost(t, welcome, `{"type":"declined","peer":1}`)).enter("", "Watch")
	v.reads("Their computer has no processor time left for you")
}

func TestBlockedAutoplayAsksForAClick(t *testing.T) {
	t.Parallel()
	call := host(t)
	v := visit(t, call.WatchLink)
	v.do(`probe.button("Watch").click()`) // by script, which does not count as the person's
	v.reads("Your browser is holding back the sound")
	v.sees("studio")
	v.look("autoplay")
	v.click("Play sound")
	v.hears("studio")
	v.expect(`!probe.button("Play sound")`)
}

func TestLostHostIsAwaitedAndAtLastGivenUp(t *testing.T) {
	t.Parallel()
	call := host(t)
	v := visit(t, call.Invite).enter("kitchen", "Join")
	v.sees("studio")

	// Losing the socket alone costs no media.
	v.do(`(probe.before = probe.connected()[0], probe.sockets.splice(0).at(-1).close())`)
	v.click("Mute")
	v.await(`probe.sockets.length > 0 && probe.sockets.at(-1).readyState === WebSocket.OPEN`)
	v.sees("studio")
	v.expect(`probe.connected()[0] === probe.before`)

	v.must(call.Cmd.Process.Signal(syscall.SIGSTOP))
	v.reads("The connection to the host is lost")
	v.look("reconnecting")
	v.must(call.Cmd.Process.Signal(syscall.SIGCONT))
	v.await(`!document.body.innerText.includes("Reconnecting")`)
	v.sees("studio")
	v.hears("studio")

	call.Kill()
	v.do(`probe.connected()[0].close()`) // which spares a second wait for the browser to notice
	v.reads("The connection to the host is lost")
	v.do(`probe.skip(150)`)
	v.reads("The host is gone")
	v.expect(`probe.live().length === 0`)
	v.look("gone")
}
