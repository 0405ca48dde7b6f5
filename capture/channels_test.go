package capture

import (
	"fmt"
	"testing"

	"github.com/confer-rtc/confer/internal/media"
)

// side takes one channel of blocks.
func side(blocks []media.Sound, layout media.Layout, channel int) (samples []int16) {
	for _, block := range blocks {
		for i := channel; i < layout.Samples(); i += layout.Channels {
			samples = append(samples, block.Samples[i])
		}
	}
	return samples
}

func TestChosenChannelsKeepTheirPlaces(t *testing.T) {
	// Channel n has 200n Hz.
	path := save(t, shell(t, "sox -D -n -r 44100 -b 16 -c 4 -t wav - synth 1 sine 200 sine 400 sine 600 sine 800 vol 0.2"))
	for _, c := range []struct {
		AudioOptions
		want [][]float64
	}{
		{AudioOptions{Channels: []int{3}}, [][]float64{{600}}},
		{AudioOptions{Channels: []int{1, 4}}, [][]float64{{200, 800}}},
		{AudioOptions{}, [][]float64{{200, 400, 600, 800}}},
		{AudioOptions{Music: true, Channels: []int{4, 3}}, [][]float64{{800}, {600}}},
		{AudioOptions{Music: true, Channels: []int{2}}, [][]float64{{400}, {400}}},
		{AudioOptions{Music: true}, [][]float64{{200, 600, 800}, {400, 600, 800}}},
	} {
		t.Run(fmt.Sprint(c.Music, c.Channels), func(t *testing.T) {
			t.Parallel()
			audio, err := c.Open(path)
			must(t, err)
			count := media.SampleRate / 10 / c.layout().Frames
			blocks := start(t, audio).First(t, 2*count)[count:]
			for channel, pitches := range c.want {
				var all float64
				for _, pitch := range pitches {
					share := purity(side(blocks, c.layout(), channel), pitch)
					if all += share; share < 0.1 {
						t.Errorf("channel %d has %.2f of %v Hz", channel, share, pitch)
					}
				}
				if all < 0.999 {
					t.Errorf("%.3f of channel %d is other sound", 1-all, channel)
				}
			}
		})
	}
	_, err := AudioOptions{Channels: []int{1, 5}}.Open(path)
	wantError(t, err, "no channel 5", "--audio-channels")
}

func TestAnInvertedChannelCancelsNothing(t *testing.T) {
	content := shell(t, fmt.Sprintf(`sox -V1 -D -t wav - -t wav - remix 1 1v-1 <"%s"`, save(t, wav(48000, chord()))))
	wantSound(t, listen(t, save(t, content), noNotice(t)).First(t, 20), chord(), 70)
}
