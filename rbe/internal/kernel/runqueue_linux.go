package kernel

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// ThreadID names the calling thread for RunQueue.
func ThreadID() int { return unix.Gettid() }

// RunQueue returns how long a thread has run, and how long it was ready and had to wait for a core.
// Both are zero where the kernel does not tell.
func RunQueue(thread int) (ran, waited time.Duration) {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/self/task/%d/schedstat", thread))
	_, _ = fmt.Sscan(string(text), &ran, &waited)
	return ran, waited
}
