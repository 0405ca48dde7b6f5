package meter

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// Music is compared in windows, at delays up to maxMusicLag. Both are in frames.
	musicWindow, maxMusicLag = 240, 4800
	// A window whose similarity to what was sent is under minLikeness is part of a dropout. The dropout ends after
	// recoveryWindows good ones.
	minLikeness, recoveryWindows = 0.8, 10
	// A tone's level is taken over toneWindows without a dropout.
	toneWindows = 20
	tonePitch   = 440
)

// Music is an endless test signal: a held tone on the left, and noise from 1.5 to 4 kHz on the right. The noise correlates
// at only one delay, and no packet loss concealment can guess it.
type Music struct {
	random  *rand.Rand
	filters [3][2]float64
	frames  int
}

// Fill takes interleaved samples.
func (m *Music) Fill(out []int16) {
	if m.random == nil {
		m.random = rand.New(rand.NewPCG(1, 1))
	}
	const radius, centre = 0.8, 2 * math.Pi * 2600 / media.SampleRate
	for i := 0; i+1 < len(out); i, m.frames = i+2, m.frames+1 {
		noise := m.random.NormFloat64() / 2
		for k := range m.filters { // band-pass
			s := &m.filters[k]
			inner := noise + 2*radius*math.Cos(centre)*s[0] - radius*radius*s[1]
			noise, s[0], s[1] = (inner-s[1])*(1-radius*radius)/2, inner, s[0]
		}
		out[i] = media.FromFloat(float32(math.Sin(2*math.Pi*tonePitch*float64(m.frames)/media.SampleRate) / 4))
		out[i+1] = media.FromFloat(float32(noise))
	}
}

// ScoreMusic compares what was heard with the Music that was sent, frame for frame on one clock. It gives
// no figures if nothing came through.
func ScoreMusic(sent, heard []media.Stereo) Figures {
	var delays []time.Duration
	var dropouts, lost, good, lag int
	var leaked, noise, toneSent, toneHeard, wander float64
	for at := maxMusicLag; at+musicWindow <= len(heard); at += musicWindow {
		got := heard[at:][:musicWindow]
		found, likeness := bestLag(sent, got, at, max(lag-2, 0), min(lag+2, maxMusicLag))
		if likeness < minLikeness {
			found, likeness = bestLag(sent, got, at, 0, maxMusicLag)
		}
		// A jump of the delay skips or repeats audio, even if it falls between two windows.
		if jumped := len(delays) > 0 && max(found-lag, lag-found) > 2; likeness < minLikeness || jumped {
			if lost++; good >= recoveryWindows || dropouts == 0 {
				dropouts++
			}
			if good, toneSent, toneHeard = 0, 0, 0; likeness >= minLikeness {
				lag = found
			}
			continue
		}
		lag, delays = found, append(delays, media.SampleTime(found))
		want := sent[at-lag:][:musicWindow]
		if good++; good <= recoveryWindows { // a decoder takes a moment to recover
			continue
		}
		leaked, noise = leaked+dot(got, want, 0, 1), noise+dot(got, want, 1, 1)
		toneSent, toneHeard = toneSent+dot(want, want, 0, 0), toneHeard+dot(got, got, 0, 0)
		if (good-recoveryWindows)%toneWindows == 0 {
			wander, toneSent, toneHeard = max(wander, math.Abs(10*math.Log10((toneHeard+1)/toneSent))), 0, 0
		}
	}
	if noise == 0 {
		return Figures{}
	}
	return Figures{
		"sound_p50": Milliseconds(Percentile(delays, 50)), "sound_p95": Milliseconds(Percentile(delays, 95)),
		"dropouts": float64(dropouts), "dropped_ms": Milliseconds(media.SampleTime(lost * musicWindow)),
		"separation": -20 * math.Log10(math.Abs(leaked/noise)+1e-5), "tone_error": wander,
	}
}

// bestLag finds the delay, between from and to, at which the noise channel best matches what was sent.
func bestLag(sent, got []media.Stereo, at, from, to int) (best int, likeness float64) {
	energy := dot(got, got, 1, 1)
	for lag := from; lag <= to && energy > 0; lag++ {
		want := sent[at-lag:][:len(got)]
		if product := dot(got, want, 1, 1); product > 0 && product > likeness*energy/2 {
			if found := 2 * product / (energy + dot(want, want, 1, 1)); found > likeness {
				best, likeness = lag, found
			}
		}
	}
	return best, likeness
}

func dot(a, b []media.Stereo, channelA, channelB int) float64 {
	var sum int64
	for i := range a {
		sum += int64(a[i][channelA]) * int64(b[i][channelB])
	}
	return float64(sum)
}
