package main

import (
	"fmt"
	"os/exec"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

// No processor encodes 1440p at 120 fps on one core, so the machine's speed does not decide this.
func TestOneCoreSendsLessSaysWhyAndKeepsTheSound(t *testing.T) {
	var allowed unix.CPUSet
	check(unix.SchedGetaffinity(0, &allowed))
	core := 0
	for !allowed.IsSet(core) {
		core++
	}
	host := testenv.NewProgram(t, "call", "--size=2560x1440", "--fps=120")
	host.Cmd.Path, host.Cmd.Args = must(exec.LookPath("taskset")), append([]string{"taskset", "-c", fmt.Sprint(core)}, host.Cmd.Args...)
	host.Start().AwaitLinks()
	guest := testenv.NewProgram(t, "join", host.Invite, "--video=none", "--audio=none").KeepOutputs()
	guest.Cmd.Args = append(guest.Cmd.Args, "--video-out=none")
	guest.Start()
	host.AwaitNotice("does not fit this processor")
	testenv.AwaitStats(host, "smaller pictures", func(s pipeline.Stats) bool {
		return len(s.Peers) == 1 && s.Peers[0].Send.Width < 2560 && s.Peers[0].Send.FPS > 0
	})
	guest.AwaitAudio(24000) // over a second of the tone, of which at most half is above zero
	guest.Stop()
	host.Stop()
}
