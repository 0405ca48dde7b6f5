// Package meter stands in for the camera, microphone, screen and loudspeaker of the system under test, through named pipes.
// It stamps a number into each video frame and cuts test tones (marks) into the audio, reads both back from the output, and
// turns the logs into figures.
package meter

import (
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

// PSNR is computed on every gridStep-th pixel each way. The top 1/gridTop of the frame holds the stamp, and is skipped.
const (
	gridStep = 4
	gridTop  = 9
)

// Clip is the footage of a run.
type Clip struct {
	media.Size
	FPS int
	// Frames are I420. They play forwards and then backwards, so that the loop has no cut.
	Frames [][]byte
	// Audio is the background that repeats between the marks. It is empty for a run without audio.
	Audio []int16
}

func (c *Clip) frame(number int) []byte {
	turn := len(c.Frames) - 1
	if turn == 0 {
		return c.Frames[0]
	}
	at := number % (2 * turn)
	return c.Frames[min(at, 2*turn-at)]
}

// grid appends the pixels on which quality is taken.
func (c *Clip) grid(to, luma []byte) []byte {
	for y := c.Height / gridTop; y < c.Height; y += gridStep {
		for x := 0; x < c.Width; x += gridStep {
			to = append(to, luma[y*c.Width+x])
		}
	}
	return to
}

// PSNR compares the grid of a shown frame with its source, in dB. It is zero for a wrong length.
func (c *Clip) PSNR(number int, grid []byte) float64 {
	source := c.frame(number)
	squares, i := 0, 0
	for y := c.Height / gridTop; y < c.Height; y += gridStep {
		for x := 0; x < c.Width; x += gridStep {
			if i == len(grid) {
				return 0
			}
			miss := int(source[y*c.Width+x]) - int(grid[i])
			squares += miss * miss
			i++
		}
	}
	const minError = 0.01 // keeps a perfect frame finite
	return 10 * math.Log10(255*255/max(float64(squares)/float64(i), minError))
}
