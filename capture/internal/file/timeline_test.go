package file

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

// Each file has a flash and a beep that begin 0.3 s into it.
func TestOneFilesVideoAndAudioStayInSync(t *testing.T) {
	for name, c := range map[string]struct{ picture, sound, soundStart float64 }{
		"short sound.mkv": {0.8, 0.5, 0}, "short picture.mp4": {0.5, 0.83, 0}, "late sound.mkv": {0.7, 0.4, 0.2}, "late sound.ts": {0.7, 0.4, 0.2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), name)
			Shell(t, fmt.Sprintf(`ffmpeg -v error -f lavfi -i "color=black:64x48:r=30:d=%v,negate=enable='between(n,9,12)'" -itsoffset %v -f lavfi `+
				`-i "aevalsrc='0.5*sin(3000*t)*between(t+%[2]v,0.3,0.4)':s=44100:d=%v" -c:v mpeg4 -c:a aac '%s'`, c.picture, c.soundStart, c.sound, path))
			video, err := OpenVideo(path, options(t))
			Must(t, err)
			audio, err := OpenAudio(path, source.AudioOptions{Notice: NoNotice(t)})
			Must(t, err)
			Must(t, Synchronize(video, audio))
			frames, blocks := Start(t, video), Start(t, audio)
			var flashes, beeps []time.Time
			testenv.Eventually(t, "five passes", func() bool {
				flashes = onsets(frames.All(), func(f *media.Frame) (bool, time.Time) { return f.Data[0] > 128, f.Captured })
				beeps = onsets(blocks.All(), func(s media.AudioBlock) (bool, time.Time) { return slices.Max(s.Samples[:]) > 8000, s.Captured })
				return min(len(flashes), len(beeps)) >= 5
			})
			var apart []time.Duration
			for i := range 5 {
				apart = append(apart, beeps[i].Sub(flashes[i]))
			}
			// A stall may fall between the two of one pass.
			if slices.Sort(apart); max(apart[1].Abs(), apart[3].Abs()) > 40*time.Millisecond || apart[3]-apart[1] > 11*time.Millisecond {
				t.Errorf("the sound comes after its picture by %v", apart)
			}
		})
	}
}

func TestVideoGoesOnWhenItsAudioIsClosed(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "both.mkv")
	Shell(t, fmt.Sprintf(`ffmpeg -v error -f lavfi -i color=black:64x48:r=30:d=0.2 -f lavfi -i sine=d=9 -c:v mpeg4 -c:a aac '%s'`, path))
	video, err := OpenVideo(path, options(t))
	Must(t, err)
	audio, err := OpenAudio(path, source.AudioOptions{Notice: NoNotice(t)})
	Must(t, err)
	Must(t, Synchronize(video, audio))
	Must(t, audio.Close())
	frames := Start(t, video)
	testenv.Eventually(t, "a second pass", func() bool { return len(frames.All()) > 8 })
}

func onsets[T any](items []T, look func(T) (bool, time.Time)) (times []time.Time) {
	was := false
	for _, item := range items {
		is, at := look(item)
		if is && !was {
			times = append(times, at)
		}
		was = is
	}
	return times
}
