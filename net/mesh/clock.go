package mesh

import (
	"time"

	"golang.org/x/sys/unix"
)

// systemClock starts at the time of day, and then counts all the time that passes. Go's monotonic clock
// stands still while the machine sleeps, which would keep an admission or a consent valid overnight, and
// the wall clock jumps when it is set, which would end them in mid-call.
func systemClock() func() time.Time {
	booted := time.Now().Round(0).Add(-uptime())
	return func() time.Time { return booted.Add(uptime()) }
}

func uptime() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &t) // every Linux that Go runs on has it
	return time.Duration(t.Nano())
}
