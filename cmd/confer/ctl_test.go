package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
)

// inRuntime keeps a program apart from the calls of other tests, and from the developer's own.
func inRuntime(dir string, p *testenv.Program) *testenv.Program {
	p.Cmd.Env = append(p.Cmd.Env, "XDG_RUNTIME_DIR="+dir)
	return p
}

// startCtl runs confer ctl in dir, which is also its runtime folder.
func startCtl(t *testing.T, dir string, args ...string) *testenv.Program {
	p := inRuntime(dir, testenv.NewProgram(t, "ctl", args...))
	p.Cmd.Dir = dir
	return p.Start()
}

func runCtl(t *testing.T, dir string, args ...string) string {
	t.Helper()
	p := startCtl(t, dir, args...)
	if status := p.Wait(); status != 0 {
		t.Fatalf("ctl %s ended with status %d", args, status)
	}
	return p.Stdout()
}

func TestCtl(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	wantFailure(t, startCtl(t, dir, "mute"), exitFailure, "no call running")
	host := inRuntime(dir, testenv.NewProgram(t, "call", "--name", "Ana", "--room", "lesson", "--knock", "--video=none")).Start().AwaitLinks()
	chat := startCtl(t, dir, "chat")
	runCtl(t, dir, "say", "anyone", "there?")
	chat.Await("the first line", func() bool { return chat.Stdout() != "" })

	guest := inRuntime(dir, testenv.NewProgram(t, "join", host.Invite, "--name", "Ben", "--video=none")).Start()
	hostID, guestID := fmt.Sprint(host.Cmd.Process.Pid), fmt.Sprint(guest.Cmd.Process.Pid)
	var view control.View
	host.Await("a knock", func() bool {
		check(json.Unmarshal([]byte(runCtl(t, dir, "status", "--json", "--call", hostID)), &view))
		return len(view.Knocking) == 1
	})
	if view.Invite != host.Invite || view.Knocking[0].Name != "Ben" {
		t.Errorf("the view is %+v", view)
	}
	wantFailure(t, startCtl(t, dir, "mute"), exitUsage, "--call", hostID+" (hosting, room lesson, as Ana)", guestID)
	wantFailure(t, startCtl(t, dir, "--call", "choir", "mute"), exitFailure, `"choir"`, hostID)
	wantFailure(t, startCtl(t, dir, "--call", hostID, "admit", "Cat"), exitFailure, "knocking", "Ben")
	runCtl(t, dir, "--call", guestID, "mute")
	runCtl(t, dir, "--call", hostID, "admit", "Ben")
	host.Await("the muted guest", func() bool {
		return strings.Contains(runCtl(t, dir, "--call", hostID, "status"), "\nIn the call  [2] Ben (muted, camera off)\n")
	})

	guest.Kill()
	runCtl(t, dir, "record", "takes")
	must(os.Stat(filepath.Join(dir, "takes")))
	runCtl(t, dir, "say", "bye")
	runCtl(t, dir, "--call", "lesson", "hang", "up")
	if host.Wait() != 0 || chat.Wait() != 0 {
		t.Error("the call or its follower failed")
	}
	if got, want := chat.Stdout(), "[host] Ana: anyone there?\n[host] Ana: bye\n"; got != want {
		t.Errorf("the chat was %q, want %q", got, want)
	}
}

func TestACallGoesOnWithoutItsSocket(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	check(os.Mkdir(filepath.Join(dir, "confer"), 0o700))
	check(os.Chmod(filepath.Join(dir, "confer"), 0o777))
	host := inRuntime(dir, testenv.NewProgram(t, "call", "--video=none")).Start()
	host.AwaitNotice("is open to other users: set XDG_RUNTIME_DIR")
	wantFailure(t, startCtl(t, dir, "status"), exitFailure, "is open to other users")
	host.Stop()
}

func TestCtlVerbs(t *testing.T) {
	here := must(os.Getwd())
	t.Setenv("HOME", "/home/ana")
	for line, want := range map[string]string{
		"hangup":                     "hang-up ",
		"hang up":                    "hang-up ",
		"camera off":                 "camera-off ",
		"say hang up":                "say hang up",
		"admit":                      "admit ",
		"record":                     "record ",
		"record ../takes":            "record " + filepath.Dir(must(filepath.EvalSymlinks(here))) + "/takes",
		"record ~/takes":             "record /home/ana/takes",
		"camera ~/pipe":              "camera /home/ana/pipe",
		"send back Ben":              "send-back Ben",
		"rejoin":                     "rejoin ",
		"camera ctl.go":              "camera " + here + "/ctl.go",
		"camera pattern":             "camera pattern",
		"camera rtsp://door/a.y4m":   "camera rtsp://door/a.y4m",
		"loudspeaker new.wav":        "loudspeaker " + here + "/new.wav",
		"loudspeaker HDMI/DP output": "loudspeaker HDMI/DP output",
		"microphone /dev/null":       "microphone /dev/null",
		"":                           `ctl takes a verb, such as "status", "mute" or "hang-up"`,
		"dance":                      `ctl has no verb "dance"`,
		"mute Ben":                   "mute takes no argument",
		"remove":                     `remove takes an argument: "confer ctl remove WHO"`,
		"door ajar":                  `door takes an argument: "confer ctl door open|knock|locked"`,
		"camera -":                   "camera cannot take - in a running call: give a file or a named pipe",
	} {
		command, err := parseCommand(strings.Fields(line))
		got := string(command.Verb) + " " + command.Argument
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%q gives %q, want %q", line, got, want)
		}
	}
	if words, _ := new(ctlFlags).complete(nil, []string{"door"}, ""); !slices.Equal(words, []string{"open", "knock", "locked"}) {
		t.Errorf("door completes to %q", words)
	}
}
