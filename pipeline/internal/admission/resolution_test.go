package admission

import (
	"testing"
	"time"

	"github.com/confer-rtc/confer/rbe"
)

func TestOnlyASpellOfMostlyLateFramesCounts(t *testing.T) {
	var l lateness
	for i, c := range []struct {
		at             time.Duration
		events, misses uint64
		late           bool
	}{
		{0, 1, 1, false},
		{lateSpell, 46, 10, false},
		{lateSpell + 250*time.Millisecond, 53, 17, false},
		{2 * lateSpell, 70, 30, true},
		{3 * lateSpell, 115, 31, false},
	} {
		if got := l.observe(time.Unix(0, 0).Add(c.at), rbe.Stats{Events: c.events, Misses: c.misses}); got != c.late {
			t.Errorf("look %d: late is %v", i, got)
		}
	}
}
