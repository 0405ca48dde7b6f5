package meter

import (
	"cmp"
	"encoding/binary"
	"io"
	"math"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// Likeness is computed over stretches of likenessSpan, each at its best delay up to maxLag. Loudness is smoothed over
// loudnessTicks, which hides the pitch of a voice. All are in ticks.
const likenessSpan, maxLag, loudnessTicks = 1000, 1000, 5

// Channel is what one channel of a recording held.
type Channel struct {
	// Marks may be read when the recording has ended.
	Marks []Mark

	start time.Time
	power []float64 // of each tick
}

// ReadRecording reads a live recording until it ends. marked is called after each mark that it adds to a
// channel. All are timed by counting samples, so the recorder's own delay cancels.
func ReadRecording(recording io.Reader, channels []Channel, marked func(channel int)) {
	detectors, block := make([]detector, len(channels)), make([]byte, 2*len(channels)*blockSamples)
	for {
		if _, err := io.ReadFull(recording, block); err != nil {
			return
		}
		for n := range channels {
			c := &channels[n]
			if c.start.IsZero() {
				c.start = cmp.Or(channels[0].start, time.Now())
			}
			found := func(tone, position int) {
				c.Marks = append(c.Marks, Mark{tone, c.start.Add(media.SampleTime(position))})
				marked(n)
			}
			for i := range blockSamples {
				sample := int16(binary.LittleEndian.Uint16(block[2*(i*len(channels)+n):]))
				if detectors[n].add(sample, found); i%tick == 0 {
					c.power = append(c.power, 0)
				}
				c.power[len(c.power)-1] += float64(sample) * float64(sample)
			}
		}
	}
}

// loudness grows as the square root of the amplitude, about as a listener's does.
func (c *Channel) loudness() []float64 {
	curve := make([]float64, max(len(c.power)-loudnessTicks, 0))
	for i := range curve {
		curve[i] = math.Pow(Mean(c.power[i:i+loudnessTicks]), 0.25)
	}
	return curve
}

// Likeness is the mean correlation of the loudness at the mouth and at an ear, for what was said in span and outside the
// excluded spans. Gaps lower it, and so does a changing delay. It reports false if there is too little to compare.
func Likeness(mouth, ear *Channel, span Span, excluded []Span) (float64, bool) {
	said, heard := mouth.loudness(), ear.loudness()
	var found []float64
	for at := 0; at+likenessSpan <= len(said); at += likenessSpan / 2 {
		stretch := Span{mouth.start.Add(media.SampleTime(at * tick)), mouth.start.Add(media.SampleTime((at + likenessSpan) * tick))}
		if !span.Has(stretch.From) || !span.Has(stretch.To) || slices.ContainsFunc(excluded, stretch.overlaps) {
			continue
		}
		best := 0.0
		for from := at; from < at+maxLag && from+likenessSpan <= len(heard); from++ {
			best = max(best, correlation(said[at:][:likenessSpan], heard[from:][:likenessSpan]))
		}
		found = append(found, best)
	}
	return Mean(found), len(found) > 0
}

// correlation is Pearson's, and zero if either curve is flat.
func correlation(a, b []float64) float64 {
	meanA, meanB := Mean(a), Mean(b)
	var product, spreadA, spreadB float64
	for i := range a {
		x, y := a[i]-meanA, b[i]-meanB
		product, spreadA, spreadB = product+x*y, spreadA+x*x, spreadB+y*y
	}
	if spreadA*spreadB == 0 {
		return 0
	}
	return product / math.Sqrt(spreadA*spreadB)
}
