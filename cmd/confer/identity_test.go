package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestRoomKeepsItsLinksWhileItsKeyCannotBeHad(t *testing.T) {
	t.Parallel()
	for fault, spoil := range map[string]func(key string) error{
		"unreadable": func(key string) error { return os.Chmod(key, 0) },
		"unstorable": func(key string) error { return errors.Join(os.Remove(key), os.Chmod(filepath.Dir(key), 0o500)) },
	} {
		t.Run(fault, func(t *testing.T) {
			state := t.TempDir()
			folder := filepath.Join(state, "confer")
			t.Cleanup(func() { check(os.Chmod(folder, 0o700)) })
			call := func() *testenv.Program {
				p := testenv.NewProgram(t, "call", "--room=piano", "--duration=1ms")
				// In a user namespace of its own, even root obeys a file's permissions.
				p.Cmd.Path, p.Cmd.Args = must(exec.LookPath("unshare")), append([]string{"unshare", "--user"}, p.Cmd.Args...)
				p.Cmd.Env = append(p.Cmd.Env, "XDG_STATE_HOME="+state)
				return p.Start()
			}
			call().AwaitLinks().Wait()
			room := func() string { return string(must(os.ReadFile(filepath.Join(folder, "rooms", "piano.json")))) }
			before := room()
			check(spoil(filepath.Join(folder, "identity.pem")))
			wantFailure(t, call(), exitFailure, "identity.pem", "permission")
			if after := room(); after != before {
				t.Errorf("the room was %s and is %s", before, after)
			}
		})
	}
}
