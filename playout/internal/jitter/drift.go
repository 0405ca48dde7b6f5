package jitter

import (
	"sync"

	"github.com/confer-rtc/confer/internal/audio/resample"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// glideLength is the samples over which one is gained or lost. That bends the pitch by 2.4 cents.
	glideLength = 720
	// reach is how many samples on each side are read to make one between two.
	reach = 12
)

// glide plays the tape a little faster or slower. Unlike a splice it leaves a chord or a beat whole.
type glide struct {
	// wanted is 1 for faster, -1 for slower, or 0. A glide that has begun is finished.
	wanted, direction int
	// step is how far it has come, up to glideLength.
	step int
}

// betweens holds the weights for each place between two samples.
var betweens = sync.OnceValue(func() *[glideLength][2 * reach]float32 {
	var table [glideLength][2 * reach]float32
	for step := range table {
		resample.Sinc(table[step][:], float64(step)/glideLength)
	}
	return &table
})

// beyond is how many samples more than n must be ahead for read.
func (g *glide) beyond(n int) int {
	if g.wanted == 0 && g.step == 0 {
		return 0
	}
	return reach + 1 + n/glideLength
}

func (t *tape) read(out []media.Stereo) {
	g := &t.glide
	for i := range out {
		if g.step == 0 {
			if g.direction = g.wanted; g.direction == 0 || t.head <= reach {
				t.head += copy(out[i:], t.samples[t.head:])
				return
			}
		}
		before, place := t.head, g.step
		if g.direction < 0 && g.step > 0 {
			before, place = t.head-1, glideLength-g.step
		}
		var left, right float32
		for k, weight := range &betweens()[place] {
			s := t.samples[before-reach+1+k]
			left, right = left+weight*media.ToFloat(s[0]), right+weight*media.ToFloat(s[1])
		}
		out[i], t.head = media.Stereo{media.FromFloat(left), media.FromFloat(right)}, t.head+1
		if g.step++; g.step == glideLength {
			t.head, g.step = t.head+g.direction, 0
		}
	}
}
