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

func TestAMachineIsBusyFromItsSecondShortSpellUntilItHasLongBeenCalm(t *testing.T) {
	var m idleness
	now, idle := time.Now(), time.Hour
	spell := func(cores float64) bool {
		now, idle = now.Add(idleSpell), idle+time.Duration(cores*float64(idleSpell))
		return m.observe(now, idle)
	}
	if spell(0) || spell(0.2) || spell(1.4) || spell(0.9) || !spell(0.9) {
		t.Fatalf("%+v", m)
	}
	for n := 1; n <= calmSpells; n++ {
		if spell(1.2) != (n < calmSpells) {
			t.Fatalf("after %d calm spells: %+v", n, m)
		}
	}
}
