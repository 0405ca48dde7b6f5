package lab

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	_ "github.com/confer-rtc/confer/internal/testenv" // finds the servers that make has unpacked
)

func highestPriority(p *Process) (highest uint32) {
	for _, thread := range numberedEntries(fmt.Sprintf("/proc/%d/task", p.cmd.Process.Pid)) {
		if attributes, err := unix.SchedGetAttr(thread, 0); err == nil {
			highest = max(highest, attributes.Priority)
		}
	}
	return highest
}

// A server that was lifted above its default would hide a call that starves it.
func TestSoundServersKeepTheirOwnPriority(t *testing.T) {
	recording, err := os.Create(t.TempDir() + "/recording")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = recording.Close() }() // nothing reads it
	room, err := StartPulse(t.Context(), t.TempDir(), strings.NewReader(""), recording)
	if err != nil {
		t.Fatal(err)
	}
	defer room.Close()
	jack, err := StartJACK(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer jack.Stop()
	if pulse, jack := highestPriority(room.processes[0]), highestPriority(jack); pulse > 5 || jack > 10 {
		t.Errorf("PulseAudio has priority %d and JACK %d", pulse, jack)
	}
}
