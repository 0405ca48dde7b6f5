package main

import (
	"io"
	"net"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestKeysInASmallTerminal(t *testing.T) {
	t.Parallel()
	screen := startPane(t, testenv.NewProgram(t, "call", "--name", "Ana"))
	before := screen.modes()
	screen.press("confer", "Enter")
	invite := screen.shows(`^(http\S+)\s*\nhttp\S+\s*\n(?:█[█▀▄ ]{39}█.*\n){19}█{41} Waiting for someone to join \| \? keys\s*$`)[1]

	screen.press("m", "V")
	screen.ends(`█ Alone \| muted \| camera off`)
	screen.press("?", "v")
	screen.ends(`\nTurn the camera on\? Ctrl-Y: yes, Esc: no`)
	screen.press("C-y")
	screen.shows(`(?s)m  unmute.*q  hang up.*\nWaiting for someone to join \| muted`)
	screen.press("l")
	screen.shows("The invite, copied")
	if got := screen.tmux("show-buffer"); got != invite {
		t.Errorf("copied %q, want %q", got, invite)
	}
	screen.tmux("set-buffer", "qqq\nm")
	screen.tmux("paste-buffer", "-p")

	screen.press("k")
	screen.shows("Newcomers must knock")
	dir := t.TempDir()
	guest := inRuntime(dir, testenv.NewProgram(t, "join", invite, "--name", "[1] Eve")).Start()
	screen.shows(`\[2\] \[1\] Eve knocks to join: a admits, x refuses`)
	screen.press("a", "C-y")
	screen.shows(`1 peer \|`)

	screen.press("t", "héllo ")
	screen.tmux("paste-buffer", "-p")
	screen.ends(`\nmuted \| Say: héllo qqq m`)
	runCtl(t, dir, "say", "\x1b[2Jwho", "is", "there")
	screen.ends(`\n\[2\] \[1\] Eve: .?\[2Jwho is there\s*\nmuted \| Say: héllo qqq m`)
	screen.press("C-w", "you", "Enter")
	guest.AwaitNotice("\n[host] Ana: héllo qqq you\n")
	screen.press("Escape")
	screen.ends(`\n1 peer .*muted.*`)

	screen.press("d")
	screen.shows(`http://127.0.0.1:\d+/#\w{26}`)
	screen.press("q")
	screen.ends(`\nEnd the call for everyone\? Ctrl-Y: yes, Esc: no`)
	screen.press("C-y")
	screen.ends(`\n\$`)
	screen.wantModes(before, "after q")
	if status := guest.Wait(); status != 0 || strings.Contains(guest.Stderr(), "\x1b") {
		t.Errorf("the guest ended with status %d and said %q", status, guest.Stderr())
	}
}

// A display that never answers keeps a share waiting, as the desktop's dialog does.
func TestNoKeyWaitsBehindAShare(t *testing.T) {
	t.Parallel()
	display := must(net.Listen("unix", "@/tmp/.X11-unix/X999"))
	defer func() { _ = display.Close() }() // in case the test fails first
	host := testenv.NewProgram(t, "call")
	host.Cmd.Env = append(host.Cmd.Env, "DISPLAY=:999")
	keyboard, screen, _ := startOnTerminal(t, host)
	host.Await("the keys", func() bool { return strings.Contains(screen(), "? keys") })

	for _, step := range []struct {
		keys    string
		muted   bool
		offered control.Verb
	}{{"s\x19m", true, control.Unshare}, {"sm\x19", false, control.Share}, {"s\x19m", true, control.Unshare}, {"sm\x19", false, control.Share}} {
		must(io.WriteString(keyboard, step.keys))
		view := host.AwaitView("the last key of "+step.keys, func(v control.View) bool { return v.Self.Muted == step.muted })
		if !view.Offers(step.offered) || len(view.Notices) > 0 {
			t.Fatalf("%q left the offers %q and the notices %v", step.keys, view.Offered, view.Notices)
		}
	}

	check(display.Close())
	must(io.WriteString(keyboard, "s\x19"))
	host.Await("word of the failure", func() bool { return strings.Contains(screen(), "No screen is shared") })
}

func TestJobControl(t *testing.T) {
	t.Parallel()
	p := testenv.NewProgram(t, "call", "--video=none")
	screen := startPane(t, p)
	before := screen.modes()
	screen.press("confer >/dev/null &", "Enter")
	screen.shows("Ctrl-C")
	screen.wantModes(before, "in the background")
	screen.press("clear; jobs", "Enter")
	screen.shows("Running")

	screen.press("fg", "Enter")
	screen.ends(`\? keys`)
	screen.press("m")
	screen.shows(`muted`)
	screen.press("C-z")
	screen.ends(`Stopped +confer.*\n\$`)
	screen.wantModes(before, "after Ctrl-Z")

	screen.press("clear; bg", "Enter")
	screen.shows(`confer.*&`)
	screen.press("sleep 0.5; jobs", "Enter")
	screen.ends(`Running.*\n\$`)
	screen.press("fg", "Enter")
	screen.ends(`muted.*keys`)
	screen.press("C-z")
	screen.ends(`Stopped +confer.*\n\$`)
	screen.press("fg", "Enter")
	screen.ends(`muted.*keys`)
	screen.press("m")
	screen.ends(`join \| camera off \| \? keys`)
	screen.press("C-c")
	screen.ends(`\n\$`)
	screen.wantModes(before, "after Ctrl-C")

	screen.press("clear; confer >/dev/null", "Enter")
	screen.shows(`█ Alone`)
	screen.press(`C-\`)
	screen.ends(`\n\$`)
	screen.wantModes(before, "after a crash")
}
