package lab

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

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
		// The kernel numbers a process's CPU clock so; see clock_getcpuclockid(3).
		if unix.ClockGettime(int32(^id<<3|2), &spent) == nil {
			p.spent[id] = time.Duration(spent.Nano())
		}
		values := fields(fmt.Sprintf("/proc/%d/status", id))
		usage.Memory += kilobytes(values["VmRSS"])
		usage.Peak += kilobytes(values["VmHWM"])
	}
	for _, spent := range p.spent {
		usage.CPU += spent
	}
	return usage
}

// Machine names the processor and the kernel.
func Machine() string {
	release, _ := os.ReadFile("/proc/sys/kernel/osrelease") // it is only a caption
	return strings.TrimPrefix(fields("/proc/cpuinfo")["model name"]+", Linux "+strings.TrimSpace(string(release)), ", ")
}

// fields reads lines of "name: value". A process that has ended has none.
func fields(file string) map[string]string {
	text, _ := os.ReadFile(file)
	values := map[string]string{}
	for line := range strings.Lines(string(text)) {
		name, value, _ := strings.Cut(line, ":")
		values[strings.TrimSpace(name)] = strings.TrimSpace(value)
	}
	return values
}

func kilobytes(value string) media.Bytes {
	count, _ := strconv.Atoi(strings.TrimSuffix(value, " kB")) // absent counts as none
	return media.Bytes(count << 10)
}
