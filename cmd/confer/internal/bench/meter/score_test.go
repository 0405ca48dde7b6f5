package meter

import (
	"math"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func at(milliseconds int) time.Time { return time.UnixMilli(int64(1e6 + milliseconds)) }

// camera is a log of four seconds at 25 fps, and a screen that shows each frame after delay(number).
// A negative delay skips the frame.
func camera(delay func(number int) int) []Frame {
	var captured []time.Time
	var shown []Shown
	for number := range 100 {
		captured = append(captured, at(40*number))
		if d := delay(number); d >= 0 {
			shown = append(shown, Shown{number, at(40*number + d), 40, 0}, Shown{number, at(40*number + d + 5), 10, 0})
		}
	}
	return MatchFrames(captured, append(shown, Shown{Number: 5000, At: at(0)}), at(5000))
}

func expect(t *testing.T, name string, got, want Figures) {
	t.Helper()
	for figure, value := range want {
		if found, ok := got[figure]; !ok || math.Abs(found-value) > 1e-6 {
			t.Errorf("%s: %s is %v (present: %v), want %v", name, figure, found, ok, value)
		}
	}
}

func TestScorePictures(t *testing.T) {
	skipUnless := func(shown bool) int { return map[bool]int{true: 10, false: -1}[shown] }
	for name, c := range map[string]struct {
		delay func(int) int
		want  Figures
	}{
		"rising": {func(n int) int { return n },
			Figures{"delay_p50": 50, "delay_p95": 95, "delay_p99": 99, "delay_max": 99, "age_p95": 95, "fps": 25, "psnr": 40, "freezes": 0}},
		"skipping flatters delay but not age": {func(n int) int { return skipUnless(n%4 == 3) },
			Figures{"delay_max": 10, "age_p50": 90, "age_max": 130, "fps": 6.25, "freezes": 0}},
		"a gap": {func(n int) int { return skipUnless(n < 50 || n >= 60) },
			Figures{"age_max": 410, "fps": 22.5, "freezes": 1, "frozen_ms": 440}},
		"dead until the end": {func(n int) int { return skipUnless(n < 50) },
			Figures{"delay_max": 10, "age_max": 3000, "freezes": 1, "frozen_ms": 3030}},
	} {
		expect(t, name, ScoreVideo(camera(c.delay), 25), c.want)
	}
	nothing := ScoreVideo(camera(func(int) int { return -1 }), 25)
	if _, ok := nothing["delay_p50"]; ok || nothing["fps"] != 0 {
		t.Errorf("with nothing shown: %v", nothing)
	}
	late := During(camera(func(n int) int { return n }), Span{at(2000), at(3000)})
	expect(t, "warm-up", ScoreVideo(late, 25), Figures{"delay_p50": 62, "delay_max": 74})
}

func TestScoreSound(t *testing.T) {
	var spoken, heard []Mark
	for n := range 40 {
		spoken = append(spoken, Mark{n % markTones, at(250 * n)})
		if n != 5 { // a lost mark is not to be matched with the next of its pitch
			heard = append(heard, Mark{n % markTones, at(250*n + 600)})
		}
	}
	got := ScoreAudio(spoken, heard, Span{at(1000), at(3500)}, camera(func(int) int { return 20 }))
	expect(t, "sound", got, Figures{"sound_p50": 600, "sound_max": 600, "marks_heard": 90, "lip_sync": 580})
}

func TestUnwrap(t *testing.T) {
	for _, c := range [][3]int{{0, 7, 7}, {65530, 4, 65540}, {65540, 65535, 65535}, {0, 40000, 40000}} {
		if got := Unwrap(c[0], uint16(c[1])); got != c[2] {
			t.Errorf("Unwrap(%d, %d) = %d", c[0], c[1], got)
		}
	}
}

func TestJudderAndTimeFrozen(t *testing.T) {
	steady := camera(func(int) int { return 500 })
	expect(t, "late but even", ScoreVideo(steady, 25), Figures{"judder_p95": 0, "frozen_percent": 0})
	uneven := camera(func(n int) int { return 10 + n%2*15 })
	expect(t, "uneven", ScoreVideo(uneven, 25), Figures{"judder_p95": 15, "frozen_percent": 0})
	gap := camera(func(n int) int { return map[bool]int{true: 10, false: -1}[n < 50 || n >= 59] })
	expect(t, "a gap", ScoreVideo(gap, 25), Figures{"judder_p95": 0, "frozen_percent": 10})
	expect(t, "a gap left out", ScoreVideo(LeaveOut(gap, []Span{{at(1990), at(2400)}}), 25), Figures{"frozen_percent": 0, "fps": 25, "age_max": 10})
	expect(t, "a gap beside a stall", ScoreVideo(LeaveOut(gap, []Span{{at(0), at(800)}}), 25), Figures{"frozen_percent": 12.5})
}

func TestMerge(t *testing.T) {
	got := Merge([]Span{{at(50), at(60)}, {at(0), at(20)}, {at(10), at(30)}, {at(52), at(55)}})
	if want := []Span{{at(0), at(30)}, {at(50), at(60)}}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
