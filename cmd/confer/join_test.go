package main

import (
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestLinkFromTheEnvironment(t *testing.T) {
	t.Parallel()
	host := testenv.Call(t, "--video", "none", "--audio", "none")
	for name, c := range map[string]struct {
		variable string
		args     []string
	}{"alone": {host.Invite + "\r\n", nil}, "overruled": {"no link", []string{host.Invite}}} {
		guest := testenv.NewProgram(t, "join", append(c.args, "--name", name, "--video", "none", "--audio", "none")...)
		guest.Cmd.Env = append(guest.Cmd.Env, linkVariable+"="+c.variable)
		guest.Start()
		host.AwaitNotice(name + " joined")
		guest.Stop()
	}
}
