package lab

import (
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestChildGetsItsPlaceAndNotTheMetersPriority(t *testing.T) {
	_, lower := Raise()
	p, err := Placement{Cores: 1, Unprivileged: true}.Start(exec.Command("sleep", "600"))
	lower()
	if err != nil {
		t.Fatal(err)
	}
	defer p.Stop()
	id := p.cmd.Process.Pid
	var cores unix.CPUSet
	if err := unix.SchedGetaffinity(id, &cores); err != nil || cores.Count() != 1 {
		t.Errorf("%d cores, %v", cores.Count(), err)
	}
	if attributes, err := unix.SchedGetAttr(id, 0); err != nil || attributes.Policy != unix.SCHED_NORMAL {
		t.Errorf("scheduled as %+v, %v", attributes, err)
	}
	var capabilities [2]unix.CapUserData
	err = unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3, Pid: int32(id)}, &capabilities[0])
	if err != nil || capabilities[0].Permitted>>unix.CAP_SYS_NICE&1 != 0 {
		t.Errorf("capabilities %x, %v", capabilities[0].Permitted, err)
	}
	if usage := p.Usage(); usage.Peak <= 0 || p.Err() != nil {
		t.Errorf("usage %+v, %v", usage, p.Err())
	}
}

func TestErrHasTheLastWords(t *testing.T) {
	p, err := Placement{}.Start(exec.Command("sh", "-c", "echo first >&2; echo last >&2; exit 3"))
	if err != nil {
		t.Fatal(err)
	}
	<-p.Ended
	if got := p.Err().Error(); !strings.HasSuffix(got, "ended (exit status 3): last") {
		t.Error(got)
	}
}

func TestUsageCountsProcessesThatComeAndGo(t *testing.T) {
	cmd := exec.Command("sh", "-c", `read _; (echo; read _); echo; read _`)
	input, _ := cmd.StdinPipe()
	output, _ := cmd.StdoutPipe()
	p, err := Placement{}.Start(cmd)
	if err != nil {
		t.Fatal(err)
	}
	defer p.Stop()
	proceed := func() Usage {
		_, _ = fmt.Fprintln(input) // the read fails too
		if _, err := io.ReadFull(output, make([]byte, 1)); err != nil {
			t.Fatal(err)
		}
		return p.Usage()
	}
	p.Usage()
	with := proceed()
	if len(p.spent) != 2 {
		t.Errorf("%d of 2 processes are counted", len(p.spent))
	}
	if after := proceed(); after.CPU < with.CPU {
		t.Errorf("the time fell from %v to %v when a process ended", with.CPU, after.CPU)
	}
}
