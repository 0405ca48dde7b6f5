package web

import (
	"net/url"
	"slices"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// host starts a call over HTTPS, as a host on a real network has it.
func host(t *testing.T, flags ...string) *testenv.Program {
	t.Helper()
	return testenv.Call(t, append([]string{"--listen=" + testenv.Address + ":0", "--name=studio", "--fps=15"}, flags...)...)
}

// restart runs a host that has ended again, with its flags, its stored files and its port.
func restart(t *testing.T, old *testenv.Program) *testenv.Program {
	t.Helper()
	link, err := url.Parse(old.Invite)
	if err != nil {
		t.Fatal(err)
	}
	call := testenv.NewProgram(t, "call")
	ownStats := call.Cmd.Args[len(call.Cmd.Args)-1]
	call.Cmd.Args, call.Cmd.Env = append(slices.Clone(old.Cmd.Args), ownStats), old.Cmd.Env
	if !link.Query().Has("room") { // otherwise the port is a relay's
		call.Cmd.Args = append(call.Cmd.Args, "--listen="+link.Host)
	}
	return call.Start().AwaitLinks()
}

// command runs confer ctl for a call until it succeeds, since a command may need someone to have knocked.
func command(t *testing.T, call *testenv.Program, words ...string) {
	t.Helper()
	call.Await("ctl "+words[0], func() bool {
		_, err := call.Try(words...)
		return err == nil
	})
}
