package voice

import (
	"math"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/audio/resample"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// historySamples is 2.7 s. Newer samples overwrite the oldest.
	historySamples = 1 << 17
	historySigns   = historySamples / thinning
	// taps is the length of the filter that reads between samples.
	taps = 16
	// lead keeps the reference ahead of its echo when the loudspeaker is sooner than it said.
	lead = 2 * media.BlockSamples
	// spare keeps reading clear of the newest samples, which come in bursts.
	spare = media.BlockSamples / 2
	// silentAfter is how far past the last sample a block must be for the loudspeaker to count as stopped.
	silentAfter = media.SampleRate / 20
)

// history is what the loudspeaker was given. A position counts samples from the first ever.
type history struct {
	mu       sync.Mutex
	samples  [historySamples]int16
	whitener whitener
	signs    [historySigns]signs // up to each thinned sample
	end      int64
	endTime  time.Time // when the sample at end will be heard
}

func (h *history) add(samples []int16, heard time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.endTime = heard.Add(media.SampleTime(len(samples)))
	for _, sample := range samples {
		if h.samples[h.end%historySamples] = sample; h.whitener.add(sample) {
			h.signs[h.end%historySamples/thinning] = h.whitener.signs
		}
		h.end++
	}
}

// read fills out with what was playing while a block was captured, from the position that t
// chooses, and gives d the signs that are new to it.
func (h *history) read(out *block, captured time.Time, t *tracker, d *delayEstimator) {
	var around [media.BlockSamples + taps]float32
	h.mu.Lock()
	end := h.end
	byClock := float64(end) + captured.Sub(h.endTime).Seconds()*media.SampleRate
	if end == 0 || byClock > float64(end+silentAfter) {
		h.mu.Unlock()
		clear(out[:])
		t.locked, d.playing = false, false
		return
	}
	newest := float64(end - int64(len(around)))
	position := t.advance(min(byClock+lead, newest-spare), newest)
	whole := math.Floor(position)
	for i := range around {
		if at := int64(whole) + int64(i) - taps/2 + 1; at >= max(0, end-historySamples) && at < end {
			around[i] = float32(h.samples[at%historySamples])
		}
	}
	for d.known = max(d.known, end/thinning-historySigns); d.known < end/thinning; d.known++ {
		d.played[d.known%historySigns] = h.signs[d.known%historySigns]
	}
	h.mu.Unlock()

	d.advance(byClock)
	var weights [taps]float32
	resample.Sinc(weights[:], position-whole)
	for i := range out {
		var sum float32
		for k, weight := range weights {
			sum += weight * around[i+k]
		}
		out[i] = int16(min(max(sum, math.MinInt16), math.MaxInt16))
	}
}
