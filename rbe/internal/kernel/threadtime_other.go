//go:build !linux && !darwin

package kernel

import "time"

var start = time.Now()

// ThreadTime returns elapsed time, which is never less than the thread's processor time. Windows
// counts the latter only in ticks of about 16 ms.
func ThreadTime() time.Duration { return time.Since(start) }
