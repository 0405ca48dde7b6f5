package send

import (
	"testing"
	"time"
)

func TestRestKeepsNoPeerPastItsLatestFrame(t *testing.T) {
	start := time.Now()
	at := func(ms int) time.Time { return start.Add(time.Duration(ms) * time.Millisecond) }
	newcomer, moving, still := screenWish{track: &screenTrack{}}, screenWish{&screenTrack{}, at(50), at(2000)}, screenWish{&screenTrack{}, at(900), at(900)}
	for name, c := range map[string]struct {
		wishes     []screenWish
		rested, at int
		next       screenWish
	}{
		"no rest":                 {[]screenWish{still, moving}, 10, 50, moving},
		"a short rest":            {[]screenWish{still, moving}, 500, 500, moving},
		"a long rest":             {[]screenWish{moving, still}, 4000, 900, still},
		"a long rest, alone":      {[]screenWish{moving}, 4000, 2000, moving},
		"a newcomer waits for it": {[]screenWish{newcomer}, 4000, 4000, newcomer},
		"a newcomer is first":     {[]screenWish{moving, newcomer}, 500, 500, newcomer},
	} {
		if next, got := nextTurn(c.wishes, at(c.rested)); next != c.next.track || !got.Equal(at(c.at)) {
			t.Errorf("%s: the turn comes after %v, and is the right track's: %t", name, got.Sub(start), next == c.next.track)
		}
	}
}
