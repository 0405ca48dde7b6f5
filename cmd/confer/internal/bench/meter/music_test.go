package meter

import (
	"math"
	"slices"
	"testing"

	"github.com/confer-rtc/confer/internal/media"
)

func TestScoreMusicFindsEachFault(t *testing.T) {
	samples := make([]int16, 2*2*media.SampleRate)
	new(Music).Fill(samples)
	var sent []media.Stereo
	for frame := range slices.Chunk(samples, 2) {
		sent = append(sent, media.Stereo(frame))
	}
	for name, c := range map[string]struct {
		spoil                           func(heard []media.Stereo)
		dropouts, separation, toneError float64
	}{
		"whole":        {func([]media.Stereo) {}, 0, 60, 0},
		"two gaps":     {func(h []media.Stereo) { clear(h[20000:20128]); clear(h[60050:60178]) }, 2, 60, 0},
		"a repeat":     {func(h []media.Stereo) { copy(h[30128:30256], h[30000:]) }, 1, 60, 0},
		"a later skip": {func(h []media.Stereo) { copy(h[76800:], h[76928:]); copy(h[len(h)-128:], sent[len(h)-384:]) }, 1, 60, 0},
		"crosstalk and a fading tone": {func(h []media.Stereo) {
			for i := range h {
				h[i][0] = h[i][0]/int16(1+i/media.SampleRate) + h[i][1]/10
			}
		}, 0, 20, 6},
	} {
		heard := slices.Concat(make([]media.Stereo, 384), sent)[:len(sent)]
		c.spoil(heard)
		f := ScoreMusic(sent, heard)
		if f["sound_p50"] != 8 || f["dropouts"] != c.dropouts || math.Abs(min(f["separation"], 60)-c.separation) > 1 || math.Abs(f["tone_error"]-c.toneError) > 0.2 {
			t.Errorf("%s: %v", name, f)
		}
	}
	if f := ScoreMusic(sent, make([]media.Stereo, len(sent))); len(f) > 0 {
		t.Errorf("silence scores %v", f)
	}
}
