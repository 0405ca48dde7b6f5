//go:build !linux

package kernel

import "time"

// ThreadID is of no use outside Linux.
func ThreadID() int { return 0 }

// RunQueue is not known outside Linux.
func RunQueue(int) (ran, waited time.Duration) { return 0, 0 }
