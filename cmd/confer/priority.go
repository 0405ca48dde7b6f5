package main

import (
	"fmt"
	"os"
	"runtime"

	"github.com/confer-rtc/confer/rbe"
)

// packagedLimits is the file by which the Debian package offers real-time priority to a group.
const packagedLimits = "/etc/security/limits.d/10-confer.conf"

// describePriority asks the kernel as a call would.
func describePriority() string {
	const heading = "Priority (--realtime):\n"
	scheduler, err := rbe.New(rbe.Config{Realtime: true})
	if err != nil {
		return fmt.Sprintf("%s  unknown: %s\n", heading, plain(err.Error()))
	}
	defer scheduler.Close()
	_, err = os.Stat(packagedLimits)
	return heading + advisePriority(scheduler.Backing(), runtime.NumCPU(), err == nil)
}

func advisePriority(backing string, cores int, packaged bool) string {
	const how = "  %s: busy programs can delay a call. For real-time priority, run this and log in again:\n    %s\n"
	switch {
	case backing == "SCHED_RR":
		return "  SCHED_RR: real-time priority, which is the best there is.\n"
	case cores == 1:
		return "  " + backing + ": busy programs can delay a call. Real-time priority needs a second core.\n"
	case packaged:
		return fmt.Sprintf(how, backing, "sudo usermod -aG confer $USER")
	}
	return fmt.Sprintf(how, backing, `echo "$USER - rtprio 4" | sudo tee /etc/security/limits.d/confer-$USER.conf`)
}
