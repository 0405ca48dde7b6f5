package voice

import (
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// The search starts searchLead before the time that the devices report, and covers lags. Both count decimated samples.
	searchLead = media.SampleRate * 80 / 1000 / decimation
	lags       = media.SampleRate * 720 / 1000 / decimation
	// forgetting is the weight that the correlation so far keeps at each block of far-end audio.
	forgetting = 0.975
	// A peak counts while it is peakRatio times the RMS of the other lags. Two voices at one pitch make such peaks too,
	// but only briefly. So a peak is an echo only after newSupport more blocks agree, or sureSupport if an echo is known.
	peakRatio, newSupport, sureSupport = 6, 16, 4
	// Peaks within this many lags of each other are the same peak.
	peakTolerance = 3
)

// delayEstimator finds the echo's delay, by cross-correlating the signs of the whitened far-end and microphone signals.
type delayEstimator struct {
	mic whitener
	// played is a copy of the far end's signs, so that the search holds no lock. known counts those copied so far,
	// and playing says that the loudspeaker is running.
	played  [farEndSigns]signs
	known   int64
	playing bool
	// newest is the index of the far-end sign that lag zero pairs with the end of the block.
	newest  int64
	matches [lags]float32
	// peak is the lag of the best match, and support how many more blocks have agreed with it than not.
	peak, support int
	// held is the peak that was last reported, and is valid if holds is set.
	held  int
	holds bool
}

// advance moves on by one block, which the timestamps place at the far-end position expected.
func (d *delayEstimator) advance(expected float64) {
	d.newest, d.playing = d.newest+blockSigns, true
	// Timestamps wander, so they only keep the search in the right region.
	if want := int64(expected)/decimation + blockSigns + searchLead; max(want-d.newest, d.newest-want) > searchLead/2 {
		d.newest = want
		d.reset()
	}
}

func (d *delayEstimator) reset() {
	d.support, d.holds = 0, false
	clear(d.matches[:])
}

// at returns the far end's signs at a lag. None is valid if they are outside the ring.
func (d *delayEstimator) at(lag int) signs {
	if place := d.newest - int64(lag); place >= max(0, d.known-farEndSigns) && place < d.known {
		return d.played[place%farEndSigns]
	}
	return signs{}
}

// observe takes a microphone block. If it is sure of an echo, it returns the far-end position at which the block begins.
func (d *delayEstimator) observe(mic *block) (position float64, sure bool) {
	for _, sample := range mic {
		d.mic.add(sample)
	}
	mine := signs{d.mic.positive, d.mic.valid & (1<<blockSigns - 1)}
	var sounded uint64
	for lag := 0; lag < lags; lag += blockSigns {
		sounded |= d.at(lags - 1 - lag).valid
	}
	if sounded == 0 || !d.playing {
		return 0, false
	}
	var energy, best float32
	peak := 0
	for lag := range d.matches {
		agreement, _ := mine.compare(d.at(lag))
		match := d.matches[lag]*forgetting + float32(agreement) + 1e-9
		d.matches[lag], energy = match, energy+match*match
		if match*match > best {
			best, peak = match*match, lag
		}
	}
	// A room may have two echo paths of similar strength. Keep the one in use, so that the AEC does not jump between them.
	if rival := d.strongestNear(d.held); d.holds && 4*d.matches[rival]*d.matches[rival] > best {
		peak, best = rival, d.matches[rival]*d.matches[rival]
	}
	// Early on most lags have had nothing to compare, and would make any other stand out.
	level := max(energy/lags, d.energyNear(peak), blockSigns)
	agreement, compared := mine.compare(d.at(peak))
	if d.matches[peak] < 0 { // a loudspeaker may be wired either way round
		agreement = -agreement
	}
	switch {
	case best < peakRatio*peakRatio*level || max(peak-d.peak, d.peak-peak) > peakTolerance:
		d.support = 0
	case compared < blockSigns/2:
	case agreement > compared/5:
		d.support = min(d.support+1, newSupport)
	case agreement <= 0:
		d.support = max(d.support-2, 0)
	}
	proven := d.support >= newSupport || d.holds && d.support >= sureSupport
	if d.peak = peak; agreement <= 0 || !proven {
		return 0, false
	}
	d.held, d.holds = peak, true
	return (float64(d.newest+1-blockSigns) - d.interpolatePeak(peak)) * decimation, true
}

func (d *delayEstimator) strongestNear(lag int) (strongest int) {
	strongest = lag
	for i := max(lag-peakTolerance, 0); i <= min(lag+peakTolerance, lags-1); i++ {
		if d.matches[i]*d.matches[i] > d.matches[strongest]*d.matches[strongest] {
			strongest = i
		}
	}
	return strongest
}

// energyNear is the mean square of the matches within 40 ms of a peak, apart from the peak's own.
func (d *delayEstimator) energyNear(peak int) float32 {
	var sum, count float32
	for i := max(peak-4*blockSigns, 0); i < min(peak+4*blockSigns, lags); i++ {
		if max(i-peak, peak-i) > 2*peakTolerance {
			sum, count = sum+d.matches[i]*d.matches[i], count+1
		}
	}
	return sum / count
}

// interpolatePeak refines a peak's lag with a parabola through its neighbours.
func (d *delayEstimator) interpolatePeak(peak int) float64 {
	if peak == 0 || peak == lags-1 {
		return float64(peak)
	}
	a, b, c := float64(d.matches[peak-1]), float64(d.matches[peak]), float64(d.matches[peak+1])
	return float64(peak) + min(max((a-c)/(2*(a-2*b+c)-math.Copysign(1e-9, b)), -0.5), 0.5)
}
