package voice

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const ms = time.Millisecond

// run plays far, which may be nil, and cleans mic, with timestamps that are up to 3 ms wrong.
// The result is moved back by the processor's delay.
func run(t testing.TB, far, mic []float64) []float64 {
	t.Helper()
	c, err := New()
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	random, start := rand.New(rand.NewPCG(3, 4)), time.Unix(1000, 0)
	stamp := func(at int) time.Time { return start.Add(media.SampleTime(at + random.IntN(3*second/1000))) }
	out := make([]float64, 0, len(mic)+step)
	var burst [240]int16
	for at, played := 0, 0; at < len(mic); at += media.BlockSamples {
		for ; played < min(at+second/40, len(far)); played += len(burst) { // a loudspeaker 15 ms ahead
			for i := range burst {
				burst[i] = int16(far[played+i])
			}
			c.Played(burst[:], stamp(played))
		}
		s := media.AudioBlock{Captured: stamp(at)}
		for i := range s.Samples {
			s.Samples[i] = int16(mic[at+i])
		}
		c.Process(&s)
		for _, sample := range s.Samples {
			out = append(out, float64(sample))
		}
	}
	return append(out[step:], make([]float64, step)...)
}

// add mixes b into a copy of a, from a number of seconds on.
func add(a, b []float64, from int) []float64 {
	a = slices.Clone(a)
	for i, v := range b {
		a[from*second+i] += v
	}
	return a
}

func hiss(length int, level float64) []float64 {
	random, x := rand.New(rand.NewPCG(5, 6)), make([]float64, length)
	for i := range x {
		x[i] = random.NormFloat64()
	}
	return scale(x, level-decibels(x))
}

func fall(before, after []float64, from, to int) float64 {
	return decibels(before[from*second:to*second]) - decibels(after[from*second:to*second])
}

// rooms have the least fall of the echo, in dB, and the least clarity that each must reach.
var rooms = []struct {
	room
	fall, clarity float64
}{
	{room{name: "one sound card", delay: 20 * ms, reverb: 200 * ms}, 40, 0.95},
	{room{name: "hard walls and a poor clock", delay: 40 * ms, reverb: 400 * ms, drift: 100}, 35, 0.9},
	{room{name: "wireless loudspeaker", delay: 200 * ms, reverb: 300 * ms, drift: -50}, 35, 0.9},
	{room{name: "slow wireless loudspeaker", delay: 300 * ms, reverb: 300 * ms, drift: 20}, 35, 0.9},
	{room{name: "television", delay: 500 * ms, reverb: 300 * ms, drift: 20}, 35, 0.9},
	{room{name: "loud laptop", delay: 20 * ms, reverb: 200 * ms, clipped: true}, 35, 0.6},
}

func TestEchoFallsAndDoubleTalkStaysClear(t *testing.T) {
	far := speak(t, "en-us", farText, 20*second, -20)
	near := speak(t, "en+f3", nearText, 6*second, -26)
	for _, r := range rooms {
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			mic := add(add(r.echo(far, -26), hiss(len(far), -70), 0), near, 14)
			out := run(t, far, mic)
			echo, clear := fall(mic, out, 6, 14), clarity(near, out[14*second:])
			loss := decibels(near) - decibels(out[14*second:])
			t.Logf("echo falls %.0f dB in 0-1 s, %.0f in 1-6 s, %.0f in 6-14 s; double talk has clarity %.2f (raw %.2f) and loses %.1f dB",
				fall(mic, out, 0, 1), fall(mic, out, 1, 6), echo, clear, clarity(near, mic[14*second:]), loss)
			if echo < r.fall || fall(mic, out, 1, 6) < 25 || clear < r.clarity || loss > 3 && !r.clipped {
				t.Errorf("want 25 dB after a second and %v later, a clarity of %v and a loss under 3 dB", r.fall, r.clarity)
			}
		})
	}
}

func TestEchoIsSuppressedAgainSoonAfterDoubleTalk(t *testing.T) {
	t.Parallel()
	far, near := speak(t, "en-us", farText, 10*second, -20), speak(t, "en+f3", nearText, 3*second, -26)
	mic := add(add(room{delay: 20 * ms, reverb: 200 * ms, clipped: true}.echo(far, -26), hiss(len(far), -70), 0), near, 4)
	if got := fall(mic, run(t, far, mic), 8, 10); got < 35 {
		t.Errorf("a second later the echo falls by %.0f dB", got)
	}
}

// An underrun in the loudspeaker makes all later echo later, and a wireless one may change its buffer.
func TestEchoIsFoundAgainAfterTheDelayJumps(t *testing.T) {
	far := speak(t, "en-us", farText, 12*second, -20)
	for _, delays := range [][2]time.Duration{{20 * ms, 41 * ms}, {30 * ms, 280 * ms}, {450 * ms, 100 * ms}} {
		t.Run(fmt.Sprint(delays), func(t *testing.T) {
			t.Parallel()
			echo := room{delay: delays[0], reverb: 200 * ms, drift: 20}.echo(far, -26)
			copy(echo[6*second:], room{delay: delays[1], reverb: 200 * ms, drift: 20}.echo(far, -26)[6*second:])
			mic := add(echo, hiss(len(far), -70), 0)
			out := run(t, far, mic)
			t.Logf("echo falls %.0f dB in the second after the jump, %.0f in the next, then %.0f", fall(mic, out, 6, 7), fall(mic, out, 7, 8), fall(mic, out, 8, 12))
			if fall(mic, out, 7, 8) < 25 || fall(mic, out, 8, 12) < 35 {
				t.Error("want 25 dB after a second, and 35 after two")
			}
		})
	}
}

func TestHeadphonesPluggedInLeaveSpeechAlone(t *testing.T) {
	t.Parallel()
	far, near := speak(t, "en-us", farText, 10*second, -20), speak(t, "en+f3", nearText, 5*second, -26)
	echo := room{delay: 20 * ms, reverb: 200 * ms}.echo(far[:4*second], -26)
	out := run(t, far, add(add(hiss(len(far), -70), echo, 0), near, 5))
	if got := clarity(near, out[5*second:]); got < 0.9 {
		t.Errorf("clarity %.2f", got)
	}
}

func TestWithHeadphonesSpeechIsNeverTurnedDown(t *testing.T) {
	t.Parallel()
	// Voices of a like pitch mislead the canceller most.
	for _, voices := range [][2]string{{"en-us", "en+f3"}, {"en-us", "en+m1"}, {"en+f2", "en+f5"}} {
		far, near := speak(t, voices[0], farText, 8*second, -20), speak(t, voices[1], nearText, 7*second, -26)
		mic := add(hiss(len(far), -52), near, 1)
		out, alone := run(t, far, mic)[second:], run(t, nil, mic)[second:]
		for at := range 7 {
			// The gain control learns only while the loudspeaker is quiet, so the speech itself is a measure too.
			if loss := min(fall(near, out, at, at+1), fall(alone, out, at, at+1)); loss > 0.5 {
				t.Errorf("%v: second %d loses %.1f dB", voices, at, loss)
			}
		}
	}
}

func TestNoiseFalls(t *testing.T) {
	mic := hiss(3*second, -45)
	if got := fall(mic, run(t, nil, mic), 2, 3); got < 12 {
		t.Errorf("noise fell %.1f dB", got)
	} else {
		t.Logf("noise falls %.0f dB", got)
	}
}

func TestQuietAndLoudSpeakersComeOutAlike(t *testing.T) {
	for _, level := range []float64{-38, -26, -17} {
		near := speak(t, "en+f3", nearText, 8*second, level)
		out := run(t, nil, add(near, hiss(len(near), -70), 0))
		got, clear := decibels(out[4*second:]), clarity(near, out)
		t.Logf("%.0f dB comes out at %.0f dB with clarity %.2f", level, got, clear)
		if math.Abs(got+24) > 3 || clear < 0.95 {
			t.Error("want -24 dB give or take 3, and a clarity of 0.95")
		}
	}
}

func TestDelayIsOneStep(t *testing.T) {
	near := speak(t, "en+f3", nearText, second, -26)
	out := run(t, nil, near)
	best, bestLag := 0.0, 0
	for lag := -step; lag <= step; lag += 8 {
		var match float64
		for i := step; i < second-step; i += 3 {
			match += near[i] * out[i+lag]
		}
		if match > best {
			best, bestLag = match, lag
		}
	}
	if bestLag != 0 {
		t.Errorf("the delay is %d samples, want %d", step+bestLag, step)
	}
}

func TestPlayedAndCleanRunTogetherWithoutAllocating(t *testing.T) {
	c, err := New()
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	burst, s := make([]int16, 1000), new(media.AudioBlock)
	play := func() { c.Played(burst, time.Now()) }
	clean := func() { s.Captured = time.Now(); c.Process(s) }
	var both sync.WaitGroup
	for _, work := range []func(){play, clean} {
		both.Go(func() {
			for range 100 {
				work()
			}
		})
	}
	both.Wait()
	if n := testing.AllocsPerRun(20, func() { play(); clean() }); n > 0 {
		t.Errorf("%v allocations a block", n)
	}
}

// BenchmarkClean reports the cost of one block.
func BenchmarkClean(b *testing.B) {
	far, near := speak(b, "en-us", farText, 10*second, -20), speak(b, "en+f3", nearText, 10*second, -26)
	mic := add(room{delay: 20 * ms, reverb: 200 * ms}.echo(far, -26), near, 0)
	silence := append(slices.Clone(far[:second]), make([]float64, 9*second)...)
	for name, sound := range map[string][2][]float64{"both speak": {far, mic}, "silence": {silence, silence}, "no loudspeaker": {nil, mic}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				run(b, sound[0], sound[1])
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N)/1000, "µs/block")
		})
	}
}
