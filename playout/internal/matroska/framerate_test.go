package matroska

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// spaced captures the pictures from start on, with gaps in milliseconds, and leaves out those past the call's end.
func spaced(start time.Duration, gap func(picture int) int) script {
	next := start
	return script{picture: func(at time.Duration, p *media.EncodedFrame) int {
		now := next
		next += time.Duration(gap(int(at/frameTime))) * msec
		p.Timestamp, p.Captured, p.Arrived = now.Milliseconds()*90, p.Captured.Add(now-at), p.Arrived.Add(now-at)
		return unless(now >= length)
	}}
}

func TestFFmpegConvertsAtTheRateOfThePictures(t *testing.T) {
	footages, packets := map[string][][]byte{".webm": footage(t, "96x54"), ".mkv": h264Footage(t, "96x54", baseline)}, speech(t)
	for name, c := range map[string]struct {
		start       time.Duration
		gap         func(picture, chance int) int // chance is from 0 to 50
		least, most int                           // frames a second
	}{
		"uneven":             {0, func(_, chance int) int { return 40 + chance }, 16, 25},
		"late":               {7 * time.Second, func(i, _ int) int { return 33 + i%3/2 }, 30, 30},
		"jitter":             {0, func(i, chance int) int { return 40 + []int{-7, 7}[i%2] + chance%3 - 1 }, 25, 25},
		"slow link at first": {0, func(i, _ int) int { return []int{125, 20}[min(i/60, 1)] }, 50, 50},
		"one clump":          {0, func(i, _ int) int { return map[bool]int{true: 1, false: 50}[i/10 == 5] }, 20, 20},
		"still screen":       {0, func(_, chance int) int { return 2000 + chance }, 6, 6},
		"scrolled screen":    {0, func(i, chance int) int { return map[bool]int{true: 1500 + chance, false: 67}[i%25 == 24] }, 15, 15},
	} {
		for extension, frames := range footages {
			t.Run(name+extension, func(t *testing.T) {
				t.Parallel()
				path, chances := filepath.Join(t.TempDir(), "call"+extension), rand.New(rand.NewPCG(1, 1))
				w := feed(t, path, frames, packets, spaced(c.start, func(i int) int { return c.gap(i, chances.IntN(51)) }))
				// Until it is closed, the file is as a crash would leave it.
				crashed := probe(t, path, "stream=r_frame_rate")
				check(t, w.Close())
				for _, said := range []string{crashed, probe(t, path, "stream=r_frame_rate")} {
					var rate int
					if _, err := fmt.Sscanf(said, "0/0\n%d/1\n", &rate); err != nil || rate < c.least || rate > c.most {
						t.Errorf("ffprobe finds the rates %q, want %d to %d", said, c.least, c.most)
					}
				}
				if name == "uneven" || name == "late" {
					run(t, "ffmpeg", "-i", path, "-preset", "ultrafast", "-c:a", "pcm_s16le", path+".mov")
					var pictures int
					_, err := fmt.Sscan(strings.TrimSpace(probe(t, path+".mov", "stream=nb_frames")), &pictures)
					if err != nil || pictures > c.most*int(length/time.Second)+1 {
						t.Errorf("ffmpeg makes %d pictures (%v)", pictures, err)
					}
				}
			})
		}
	}
}
