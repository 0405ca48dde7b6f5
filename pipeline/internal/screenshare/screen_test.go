package screenshare

import (
	"testing"
	"time"
)

func TestRestKeepsNoPeerPastItsLatestFrame(t *testing.T) {
	start := time.Now()
	at := func(ms int) time.Time { return start.Add(time.Duration(ms) * time.Millisecond) }
	newcomer, moving, still := wish{track: &track{}}, wish{&track{}, at(50), at(2000)}, wish{&track{}, at(900), at(900)}
	for name, c := range map[string]struct {
		wishes     []wish
		rested, at int
		next       wish
	}{
		"no rest":                 {[]wish{still, moving}, 10, 50, moving},
		"a short rest":            {[]wish{still, moving}, 500, 500, moving},
		"a long rest":             {[]wish{moving, still}, 4000, 900, still},
		"a long rest, alone":      {[]wish{moving}, 4000, 2000, moving},
		"a newcomer waits for it": {[]wish{newcomer}, 4000, 4000, newcomer},
		"a newcomer is first":     {[]wish{moving, newcomer}, 500, 500, newcomer},
	} {
		if next, got := nextTurn(c.wishes, at(c.rested)); next != c.next.track || !got.Equal(at(c.at)) {
			t.Errorf("%s: the turn comes after %v, and is the right track's: %t", name, got.Sub(start), next == c.next.track)
		}
	}
}
