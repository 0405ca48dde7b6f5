package playout

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

func addPeer(t *testing.T, m *Mixer) *Peer {
	p, err := NewPeer()
	check(t, err)
	t.Cleanup(p.Close)
	m.Add(p)
	return p
}

func TestLoudPeersDoNotClip(t *testing.T) {
	var m Mixer
	peers, next := []*Peer{addPeer(t, &m), addPeer(t, &m), addPeer(t, &m)}, tone(t, 25000)
	mix := func(blocks int) []int16 {
		out := make([]int16, media.BlockSamples)
		for range blocks {
			s := next()
			for _, p := range peers {
				p.PutAudio(s)
			}
			m.Mix(out, s.Arrived, s.Arrived)
		}
		return out
	}
	out := mix(50)
	var energy float64
	for _, s := range out {
		energy += float64(s) * float64(s)
	}
	// A sine's peak is 1.41 times its root mean square, and a clipped one's is less.
	peak := float64(slices.Max(out))
	if crest := peak / math.Sqrt(energy/float64(len(out))); peak < 30000 || crest < 1.37 {
		t.Errorf("the sum peaks at %v, which is %.2f times its root mean square", peak, crest)
	}
	if level := peers[0].Stats().Level; level < 0.45 || level > 0.65 {
		t.Errorf("the level is %v", level)
	}

	m.Remove(peers[0])
	peers[1].Close()
	if peak := slices.Max(mix(100)); peak < 23000 || peak > 27000 {
		t.Errorf("one peer alone peaks at %v", peak)
	}
}

func TestLipSync(t *testing.T) {
	const loudspeaker, senderAhead = 20 * msec, 37 * time.Hour
	for name, c := range map[string]struct {
		soundPath, picturePath time.Duration
		// The bounds are on how much later the sound is than its picture.
		least, most time.Duration
		held        bool
	}{
		"alike":         {20 * msec, 30 * msec, 20 * msec, 60 * msec, false},
		"slow sound":    {300 * msec, 30 * msec, 110 * msec, 125 * msec, true},
		"slow pictures": {20 * msec, 250 * msec, -45 * msec, -25 * msec, false},
	} {
		t.Run(name, func(t *testing.T) {
			var m Mixer
			p, random := addPeer(t, &m), rand.New(rand.NewPCG(1, 2))
			quiet, loud := tone(t, 0), tone(t, 10000)
			// A beep and a flash are captured together.
			const flash = 3 * time.Second
			var beepHeard, flashShown time.Time
			out := make([]int16, SpeakerBlock)
			for clock := time.Duration(0); clock < flash+time.Second; clock += blockTime {
				now := epoch.Add(clock)
				if captured := clock - c.soundPath - media.BlockTime; captured >= 0 && captured%media.BlockTime == 0 {
					s := quiet()
					if captured >= flash {
						s.Data = loud().Data
					}
					s.Captured, s.Arrived = epoch.Add(senderAhead+captured), now.Add(-time.Duration(random.Int64N(int64(msec))))
					p.PutAudio(s)
				}
				if captured := clock - c.picturePath; captured >= 0 && captured%(30*msec) == 0 {
					if captured == flash-90*msec {
						captured -= 500 * msec // one that was held up must move nothing
					}
					due := p.VideoDue(epoch.Add(senderAhead+captured), now)
					if captured == flash {
						if flashShown = due; due.After(now) != c.held {
							t.Errorf("the picture is held for %v", due.Sub(now))
						}
					}
				}
				m.Mix(out, now, now.Add(loudspeaker))
				if i := slices.IndexFunc(out, func(s int16) bool { return s > 2000 }); i >= 0 && beepHeard.IsZero() {
					beepHeard = now.Add(loudspeaker + media.SampleTime(i))
				}
			}
			// The test's sender does not take Opus's look-ahead off its capture times.
			if late := beepHeard.Sub(flashShown) - 6500*time.Microsecond; late < c.least || late > c.most {
				t.Errorf("the sound is %v later than the picture", late)
			}
			later := epoch.Add(time.Minute)
			for _, captured := range []time.Time{{}, later.Add(senderAhead)} {
				if due := p.VideoDue(captured, later); !due.Equal(later) {
					t.Errorf("with no sound, a picture is held for %v", due.Sub(later))
				}
			}
		})
	}
}
