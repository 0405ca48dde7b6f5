package jitter

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
)

// chord has no period within WSOLA's reach.
func chord(at int64) int16 {
	phase := 2 * math.Pi * float64(at) / media.SampleRate
	return int16(5000 * (math.Sin(220*phase) + math.Sin(311.1*phase) + math.Sin(466.2*phase)))
}

func newLesson(t *testing.T) *call {
	c := newCall(t, 1)
	encoder, err := opus.NewEncoder(2)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(encoder.Close)
	encoder.Tune(256*media.Kbps, 0)
	c.encoder, c.channels, c.length, c.voice = encoder, 2, opus.Step, chord
	return c
}

// wantHeld checks that nothing was skipped or repeated: in every 50 ms the sound is the chord at one delay,
// and that moves by no more than drift correction does.
func (c *call) wantHeld() {
	c.t.Helper()
	for i := 1; i < len(c.lags); i++ {
		if step := (c.lags[i] - c.lags[i-1]).Abs(); step > media.SampleTime(2) {
			c.t.Fatalf("the rhythm moves by %v, %d reads before %v", step, len(c.lags)-i, c.now)
		}
	}
	for i := 0; i+10 < len(c.lags); i += 10 {
		start := c.now - media.SampleTime(len(c.heard)-i*readSize) - c.lags[i+5] - media.SampleTime(opus.Step)
		var wrong, whole float64
		for k, got := range c.heard[i*readSize:][:10*readSize] {
			want := float64(chord(media.SamplesIn(start) + int64(k)))
			wrong, whole = wrong+math.Pow(want-float64(got), 2), whole+want*want
		}
		if wrong > whole/50 {
			c.t.Fatalf("%.0f%% of the chord is wrong, %d reads before %v", 100*wrong/whole, len(c.lags)-i, c.now)
		}
	}
}

func TestAHeldChordKeepsItsPitchAndRhythmWhileTheDelayMoves(t *testing.T) {
	for _, ppm := range []time.Duration{-500, 0, 500} {
		t.Run(fmt.Sprint(int(ppm)), func(t *testing.T) {
			c := newLesson(t)
			c.link = func(sent time.Duration) []time.Duration { return []time.Duration{10*msec + sent*ppm/1e6} }
			c.run(time.Second)
			c.run(12 * time.Second)
			c.wantHeld()
			c.run(100 * msec)
			c.wantLag(12*msec+13*time.Second*ppm/1e6, 24*msec+13*time.Second*ppm/1e6)
		})
	}
}

func TestLateMusicIsConcealedInPlace(t *testing.T) {
	c := newLesson(t)
	c.run(2 * time.Second)
	before, end := c.lags[len(c.lags)-1], c.now+15*msec
	c.link = func(sent time.Duration) []time.Duration {
		return []time.Duration{max(0, end-sent) * 3 / 4} // the backlog trickles in
	}
	c.run(time.Second)
	if least, most := slices.Min(c.lags), slices.Max(c.lags); least < before-msec/2 || most > before+msec/2 || c.buffer.Concealed() == 0 {
		t.Errorf("a delay of %v moved between %v and %v, and %v was concealed", before, least, most, c.buffer.Concealed())
	}
}

func TestMusicHasItsDelayBackAtOnceAfterTheLoudspeakerStalls(t *testing.T) {
	c := newLesson(t)
	c.run(2 * time.Second)
	before := c.lags[len(c.lags)-1]
	c.now += 20 * msec
	c.run(50 * msec)
	c.run(time.Second)
	c.wantHeld()
	c.wantLag(before-msec, before+2*msec)
}
