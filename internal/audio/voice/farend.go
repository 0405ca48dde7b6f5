package voice

import (
	"math"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/audio/resample"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// farEndSamples is 2.7 s. Newer samples overwrite the oldest.
	farEndSamples = 1 << 17
	farEndSigns   = farEndSamples / decimation
	// taps is the length of the fractional delay filter.
	taps = 16
	// lead keeps the reference ahead of its echo when the loudspeaker overstates its latency.
	lead = 2 * media.BlockSamples
	// spare keeps reading clear of the newest samples, which come in bursts.
	spare = media.BlockSamples / 2
	// silentAfter is how far past the last sample a block must be for the loudspeaker to count as stopped.
	silentAfter = media.SampleRate / 20
)

// farEnd is a ring of what the loudspeaker was given: the AEC's reference. A position counts samples since the start.
type farEnd struct {
	mu       sync.Mutex
	samples  [farEndSamples]int16
	whitener whitener
	signs    [farEndSigns]signs // the signs up to each decimated sample
	end      int64
	endTime  time.Time // when the sample at end will be heard
}

func (h *farEnd) add(samples []int16, heard time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.endTime = heard.Add(media.SampleTime(len(samples)))
	for _, sample := range samples {
		if h.samples[h.end%farEndSamples] = sample; h.whitener.add(sample) {
			h.signs[h.end%farEndSamples/decimation] = h.whitener.signs
		}
		h.end++
	}
}

// read fills out with the reference for the block captured at that time, from the position that t chooses.
// It also copies the new signs to d.
func (h *farEnd) read(out *block, captured time.Time, t *driftTracker, d *delayEstimator) {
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
		if at := int64(whole) + int64(i) - taps/2 + 1; at >= max(0, end-farEndSamples) && at < end {
			around[i] = float32(h.samples[at%farEndSamples])
		}
	}
	for d.known = max(d.known, end/decimation-farEndSigns); d.known < end/decimation; d.known++ {
		d.played[d.known%farEndSigns] = h.signs[d.known%farEndSigns]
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
