package admission

import (
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestIdleTimeIsThatOfTheAllowedCores(t *testing.T) {
	const stat = "cpu  1 2 3 900 90 0\ncpu0 1 2 3 100 10 0\ncpu1 1 2 3 300 30 0\ncpu12 1 2 3 500 50 0\nintr 1 2 3 4 5 6 7\n"
	var allowed unix.CPUSet
	allowed.Set(1)
	allowed.Set(12)
	if got := idleTime(stat, &allowed); got != 8800*time.Millisecond {
		t.Errorf("got %v", got)
	}
	own, err := os.ReadFile("/proc/stat")
	if allowed.Fill(); err != nil || idleTime(string(own), &allowed) == 0 {
		t.Errorf("this kernel's cores have never been idle: %v", err)
	}
}

func TestAMachineIsBusyFromItsSecondShortWindowUntilItHasLongBeenCalm(t *testing.T) {
	var m idleness
	now, idle := time.Now(), time.Hour
	after := func(cores float64) bool {
		now, idle = now.Add(window), idle+time.Duration(cores*float64(window))
		return m.observe(now, idle)
	}
	if after(0) || after(0.2) || after(1.4) || after(0.9) || !after(0.9) {
		t.Fatalf("%+v", m)
	}
	for n := 1; n <= calmWindows; n++ {
		if after(1.2) != (n < calmWindows) {
			t.Fatalf("after %d calm windows: %+v", n, m)
		}
	}
}
