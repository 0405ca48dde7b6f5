package admission

import (
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// The machine is busy after provingWindows without an idle core, and until calmWindows in a row have had one.
	calmWindows = 30
	// userTick is the unit of /proc/stat.
	userTick = 10 * time.Millisecond
)

// idleness tells whether a whole core goes unused. The lanes' share of their ready time cannot,
// because they also wait behind the threads of a codec.
type idleness struct {
	since time.Time
	idle  time.Duration
	// shortWindows counts those in a row, and wary those for which the machine still counts as busy.
	shortWindows, wary int
}

// observe takes the idle time of all cores so far, and reports whether the machine is busy.
func (m *idleness) observe(now time.Time, idle time.Duration) (busy bool) {
	if m.shortWindows++; m.since.IsZero() || idle-m.idle >= now.Sub(m.since) {
		m.shortWindows = 0
	}
	if m.wary = max(m.wary-1, 0); m.shortWindows >= provingWindows {
		m.wary = calmWindows
	}
	m.since, m.idle = now, idle
	return m.wary > 0
}

func (c *Controller) watchIdleness(now time.Time) {
	if now.Sub(c.idleness.since) < window {
		return
	}
	// After a failure no core seems idle.
	var allowed unix.CPUSet
	_ = unix.SchedGetaffinity(0, &allowed)
	stat, _ := os.ReadFile("/proc/stat")
	c.busy.Store(c.idleness.observe(now, idleTime(string(stat), &allowed)))
}

func idleTime(stat string, allowed *unix.CPUSet) (total time.Duration) {
	for line := range strings.Lines(stat) {
		if !strings.HasPrefix(line, "cpu") {
			break
		}
		var core, other, idle, awaitingDisk int64
		_, err := fmt.Sscanf(line, "cpu%d %d %d %d %d %d", &core, &other, &other, &other, &idle, &awaitingDisk)
		if err == nil && !strings.HasPrefix(line, "cpu ") && allowed.IsSet(int(core)) {
			total += time.Duration(idle+awaitingDisk) * userTick
		}
	}
	return total
}
