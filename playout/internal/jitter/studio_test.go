package jitter

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
)

// cycle is the period of the sound servers at both ends of a studio.
const cycle = 128

// spikes hold a thread or a link up, at random, for between least and most.
type spikes struct {
	perSecond   float64
	least, most time.Duration
}

// release returns a function that gives the time at which work that is due can go on. Its argument never falls.
func (s spikes) release(random *rand.Rand) func(due time.Duration) time.Duration {
	var from, to time.Duration
	return func(due time.Duration) time.Duration {
		for s.perSecond > 0 && to < due {
			from = to + time.Duration(random.ExpFloat64()/s.perSecond*float64(time.Second))
			to = from + s.least + time.Duration(random.Int64N(int64(s.most-s.least)+1))
		}
		if due < from {
			return due
		}
		return max(due, to)
	}
}

// studio is half a minute of music between two ends that work in cycles, as under JACK.
type studio struct {
	link, player spikes
	// skips is how often in a second the sender loses two cycles, of which its timestamps say nothing.
	skips  float64
	jitter time.Duration // the mean of each packet's own lateness
}

// play returns the median delay from port to port, how often the sound was concealed or cut, and how much was concealed.
func (s studio) play(t *testing.T) (delay time.Duration, gaps int, concealed time.Duration) {
	b, err := New()
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	random := rand.New(rand.NewPCG(1, 2))
	packet, link, player := media.AudioPacket{Data: loudStep(t)}, s.link.release(random), s.player.release(random)
	var skipped int64
	next := func() {
		if random.Float64() < s.skips*opus.Step/media.SampleRate {
			skipped += 2 * cycle
		}
		sent := media.SampleTime(int(packet.Timestamp+skipped+opus.Step+cycle-1) / cycle * cycle)
		packet.Arrived = epoch.Add(link(sent) + 300*time.Microsecond + time.Duration(random.ExpFloat64()*float64(s.jitter)))
	}
	next()
	var lags []time.Duration
	var frames [readSize]media.Stereo
	var lastGap time.Duration
	for b.clock < 30*media.SampleRate {
		now := player(media.SampleTime(int(b.clock)) + 50*time.Microsecond)
		for ; !packet.Arrived.After(epoch.Add(now)); next() {
			b.Put(packet)
			packet.Sequence, packet.Timestamp = packet.Sequence+1, packet.Timestamp+opus.Step
		}
		// A player that has missed cycles makes up for them at once.
		before, offset := b.Concealed(), b.offset()
		for end := (media.SamplesIn(now)/cycle + 1) * cycle; b.clock < end; {
			b.Read(frames[:min(end-b.clock, readSize)], epoch.Add(now))
		}
		if now < 5*time.Second {
			continue
		}
		// The cycle that a sample waits to be played stands for the one in which it was taken. Opus looks ahead by a step.
		lags = append(lags, media.SampleTime(int(b.offset()-skipped+opus.Step)))
		if b.Concealed() > before || abs(b.offset()-offset) > ms/2 {
			if now-lastGap > 50*msec {
				gaps++
			}
			lastGap = now
		}
	}
	slices.Sort(lags)
	return lags[len(lags)/2], gaps, b.Concealed()
}

func TestMusicWaitsForFrequentLatenessAndNotForRare(t *testing.T) {
	hiccups := spikes{1, 3 * msec, 10 * msec}
	for name, want := range map[string]struct {
		studio
		delay, concealed time.Duration
		gaps             int
	}{
		"a quiet machine":            {studio{}, 12 * msec, 0, 0},
		"a player that catches up":   {studio{player: hiccups}, 12 * msec, 10 * msec, 1},
		"hiccups at both ends":       {studio{link: hiccups, player: hiccups}, 14 * msec, 100 * msec, 20},
		"a sender that loses cycles": {studio{skips: 0.3}, 12 * msec, 300 * msec, 12},
		"an uneven link":             {studio{jitter: 2 * msec}, 30 * msec, 40 * msec, 5},
		"a busy radio":               {studio{link: spikes{5, 5 * msec, 30 * msec}, jitter: msec}, 45 * msec, 80 * msec, 6},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			delay, gaps, concealed := want.play(t)
			t.Logf("a delay of %v, with %d gaps and %v concealed", delay, gaps, concealed)
			if delay > want.delay || gaps > want.gaps || concealed > want.concealed {
				t.Errorf("want at most %v, %d and %v", want.delay, want.gaps, want.concealed)
			}
		})
	}
}

// loudStep is one packet of music, with no rest to cut in.
func loudStep(t *testing.T) []byte {
	encoder, err := opus.NewEncoder(2)
	if err != nil {
		t.Fatal(err)
	}
	defer encoder.Close()
	encoder.Tune(64*media.Kbps, 0)
	samples, data := make([]int16, 2*opus.Step), make([]byte, 500)
	var n int
	for at := range int64(4) { // past the encoder's look-ahead
		for i := range samples {
			samples[i] = chord(at*opus.Step + int64(i/2))
		}
		if n, err = encoder.Encode(samples, data); err != nil {
			t.Fatal(err)
		}
	}
	return data[:n]
}
