package stage

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/rbe"
)

// ChargeThreads runs work. If threaded says that a codec spreads it over threads of its own, it charges the event for as long
// as the lane was held. Time in which other programs had the cores is no cost, so the charge is
// at most the processor time that the whole process took meanwhile.
func ChargeThreads(event *rbe.Event, threaded bool, work func()) {
	if !threaded {
		work()
		return
	}
	began, used := time.Now(), processTime()
	work()
	event.Charge(min(time.Since(began), processTime()-used))
}

func processTime() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &t) // every Linux has this clock
	return time.Duration(t.Nano())
}
