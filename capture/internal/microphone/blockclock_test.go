package microphone

import (
	"fmt"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// record has a device give so many frames at a time for 4 s, each a little late, and returns how wrong
// the blocks' dates were. What was captured in a lost span never comes, and in a held one comes at its end.
func record(layout media.Layout, period int, lost func(at time.Duration) bool, held [2]time.Duration) (wrong []time.Duration) {
	clock, origin := blockClock{layout: layout}, time.Unix(1000, 0)
	var truth []time.Duration // of each frame that came
	for n := 0; media.SampleTime(n*period) < 4*time.Second; n++ {
		if lost(media.SampleTime(n * period)) {
			continue
		}
		for i := range period {
			truth = append(truth, media.SampleTime(n*period+i))
		}
		arrival := media.SampleTime((n+1)*period) + time.Duration(n%5)*time.Millisecond/2
		if arrival > held[0] && arrival < held[1] {
			arrival = held[1] + (arrival-held[0])/8
		}
		clock.add(make([]float32, period*layout.Channels), origin.Add(arrival), func(s media.AudioBlock) {
			wrong = append(wrong, (s.Captured.Sub(origin) - truth[(len(wrong)+1)*layout.Frames-1] + layout.Time()).Abs())
		})
	}
	return wrong
}

func TestBlocksFollowTheCaptureClock(t *testing.T) {
	const ms = time.Millisecond
	once := func(length time.Duration) func(time.Duration) bool {
		return func(at time.Duration) bool { return at >= time.Second && at < time.Second+length }
	}
	for name, c := range map[string]struct {
		lost func(time.Duration) bool
		held [2]time.Duration
		// Blocks may be wrong by more than most for so long, until a dropout is told from a backlog.
		most, doubt time.Duration
	}{
		"whole":          {once(0), [2]time.Duration{}, 3 * ms, 0},
		"a backlog":      {once(0), [2]time.Duration{time.Second, 1190 * ms}, 3 * ms, 0},
		"50 ms lost":     {once(50 * ms), [2]time.Duration{}, 12 * ms, 25 * ms},
		"200 ms lost":    {once(200 * ms), [2]time.Duration{}, 12 * ms, 25 * ms},
		"a second lost":  {once(time.Second), [2]time.Duration{}, 12 * ms, 0},
		"a tenth always": {func(at time.Duration) bool { return at%(50*ms) >= 45*ms }, [2]time.Duration{}, 45 * ms, 0},
	} {
		for _, layout := range []media.Layout{media.Speech, media.Music} {
			for _, period := range []int{64, 130, 240, 1024} {
				t.Run(fmt.Sprint(name, layout, period), func(t *testing.T) {
					var doubt time.Duration
					for _, wrong := range record(layout, period, c.lost, c.held) {
						if wrong > c.most {
							doubt += layout.Time()
						}
					}
					if doubt > c.doubt+min(c.doubt, layout.Time()) {
						t.Errorf("%v of sound is dated over %v wrong", doubt, c.most)
					}
				})
			}
		}
	}
}
