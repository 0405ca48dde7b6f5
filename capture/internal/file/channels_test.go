package file

import (
	"fmt"
	"testing"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
)

// side takes one channel of blocks.
func side(blocks []media.AudioBlock, layout media.Layout, channel int) (samples []int16) {
	for _, block := range blocks {
		for i := channel; i < layout.Samples(); i += layout.Channels {
			samples = append(samples, block.Samples[i])
		}
	}
	return samples
}

func TestChosenChannelsKeepTheirPlaces(t *testing.T) {
	// Channel n has 200n Hz.
	path := Save(t, Shell(t, "sox -D -n -r 44100 -b 16 -c 4 -t wav - synth 1 sine 200 sine 400 sine 600 sine 800 vol 0.2"))
	for _, c := range []struct {
		source.AudioOptions
		want [][]float64
	}{
		{source.AudioOptions{Channels: []int{3}}, [][]float64{{600}}},
		{source.AudioOptions{Channels: []int{1, 4}}, [][]float64{{200, 800}}},
		{source.AudioOptions{}, [][]float64{{200, 400, 600, 800}}},
		{source.AudioOptions{Music: true, Channels: []int{4, 3}}, [][]float64{{800}, {600}}},
		{source.AudioOptions{Music: true, Channels: []int{2}}, [][]float64{{400}, {400}}},
		{source.AudioOptions{Music: true}, [][]float64{{200, 600, 800}, {400, 600, 800}}},
	} {
		t.Run(fmt.Sprint(c.Music, c.Channels), func(t *testing.T) {
			t.Parallel()
			audio, err := OpenAudio(path, c.AudioOptions)
			Must(t, err)
			count := media.SampleRate / 10 / c.Layout().Frames
			blocks := Start(t, audio).First(t, 2*count)[count:]
			for channel, pitches := range c.want {
				var all float64
				for _, pitch := range pitches {
					share := Purity(side(blocks, c.Layout(), channel), pitch)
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
	_, err := OpenAudio(path, source.AudioOptions{Channels: []int{1, 5}})
	WantError(t, err, "no channel 5", "--audio-channels")
}

func TestAnInvertedChannelCancelsNothing(t *testing.T) {
	content := Shell(t, fmt.Sprintf(`sox -V1 -D -t wav - -t wav - remix 1 1v-1 <"%s"`, Save(t, wav(48000, chord()))))
	wantAudio(t, listen(t, Save(t, content), NoNotice(t)).First(t, 20), chord(), 70)
}
