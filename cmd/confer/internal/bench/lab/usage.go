package lab

import (
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
)

// Usage is what a program and its descendants have taken up to a moment.
type Usage struct {
	At  time.Time
	CPU time.Duration
	// Memory is resident now, and Peak is the most that was. Both are sums over the processes,
	// so pages that they share count more than once.
	Memory, Peak media.Bytes
}

// Usage reads the kernel's accounts of the processes in the session. One that has ended keeps the
// processor time last read. It is not safe for concurrent use.
func (p *Process) Usage() Usage {
	usage := Usage{At: time.Now()}
	for _, id := range numberedEntries("/proc") {
		if session, err := unix.Getsid(id); err != nil || session != p.cmd.Process.Pid {
			continue
		}
		var spent unix.Timespec
		// This is the id of the process's CPU clock, as clock_getcpuclockid(3) computes it.
		if unix.ClockGettime(int32(^id<<3|2), &spent) == nil {
			p.spent[id] = time.Duration(spent.Nano())
		}
		if process, err := procfs.NewProc(id); err == nil {
			status, _ := process.NewStatus() // a process that has just ended has no memory
			usage.Memory += media.Bytes(status.VmRSS)
			usage.Peak += media.Bytes(status.VmHWM)
		}
	}
	for _, spent := range p.spent {
		usage.CPU += spent
	}
	return usage
}

var modelName = regexp.MustCompile(`(?m)^model name\s*: *(.*\S)`)

// Machine names the processor and the kernel.
func Machine() string {
	release, _ := os.ReadFile("/proc/sys/kernel/osrelease") // it is only a caption
	cpus, _ := os.ReadFile("/proc/cpuinfo")
	machine := "Linux " + strings.TrimSpace(string(release))
	if model := modelName.FindSubmatch(cpus); model != nil {
		return string(model[1]) + ", " + machine
	}
	return machine
}
