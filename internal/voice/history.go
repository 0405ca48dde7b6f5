package voice

import (
	"math"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// historySamples is 2.7 s. Newer samples overwrite the oldest.
	historySamples = 1 << 17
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
	signs    [historySamples / thinning]signs // up to each thinned sample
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
// chooses, and played with the signs that d is to search.
func (h *history) read(out *block, played *[lags]signs, captured time.Time, t *tracker, d *delayEstimator) {
	var around [media.BlockSamples + taps]float32
	h.mu.Lock()
	end := h.end
	byClock := float64(end) + captured.Sub(h.endTime).Seconds()*media.SampleRate
	if end == 0 || byClock > float64(end+silentAfter) {
		h.mu.Unlock()
		clear(out[:])
		clear(played[:])
		t.locked = false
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
	d.advance(byClock)
	for i := range played {
		if at := d.newest - lags + 1 + int64(i); at >= max(0, (end-historySamples)/thinning+1) && at < end/thinning {
			played[i] = h.signs[at%(historySamples/thinning)]
		} else {
			played[i] = signs{}
		}
	}
	h.mu.Unlock()

	var weights [taps]float32
	for k := range weights {
		x := math.Pi * (float64(k-taps/2+1) - (position - whole) + 1e-9)
		weights[k] = float32(math.Sin(x) / x * (0.5 + 0.5*math.Cos(x/(taps/2)))) // a sinc under a Hann window
	}
	for i := range out {
		var sum float32
		for k, weight := range weights {
			sum += weight * around[i+k]
		}
		out[i] = int16(min(max(sum, math.MinInt16), math.MaxInt16))
	}
}
