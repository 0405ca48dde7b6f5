package voice

import (
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// The echo is sought from earliest before the time that the devices report, over lags signs.
	earliest = media.SampleRate * 80 / 1000 / thinning
	lags     = media.SampleRate * 720 / 1000 / thinning
	// Each block of the loudspeaker's sound fades those before it.
	delayFade = 0.975
	// A peak counts while it is clearly above the root mean square of the other lags. Two voices at one pitch
	// make such peaks too, but not for long. So it is an echo only when newSupport further blocks have agreed,
	// or sureSupport once there has been one.
	clearly, newSupport, sureSupport = 6, 16, 4
	// Peaks within nearby signs of each other are the same.
	nearby = 3
)

// delayEstimator finds the place in the loudspeaker's sound that the microphone is hearing, by
// cross-correlating their signs.
type delayEstimator struct {
	heard whitener
	// played is the estimator's own copy of the history's signs, so that the search holds no lock. It has had
	// known of them, and playing says that they go on.
	played  [historySigns]signs
	known   int64
	playing bool
	// newest is the sign of the loudspeaker's that lag zero pairs with the end of the block.
	newest  int64
	matches [lags]float32
	// peak is the lag of the best match, and support how many more blocks have agreed with it than not.
	peak, support int
	// held is the peak that was last reported, if any has been.
	held  int
	holds bool
}

// advance moves on by a block, which begins at about a position of the loudspeaker's.
func (d *delayEstimator) advance(expected float64) {
	d.newest, d.playing = d.newest+blockSigns, true
	// Timestamps wander, so they only keep the search in the right region.
	if want := int64(expected)/thinning + blockSigns + earliest; max(want-d.newest, d.newest-want) > earliest/2 {
		d.newest = want
		d.forget()
	}
}

func (d *delayEstimator) forget() {
	d.support, d.holds = 0, false
	clear(d.matches[:])
}

// at returns the loudspeaker's signs at a lag, of which none is valid if they are not in the history.
func (d *delayEstimator) at(lag int) signs {
	if place := d.newest - int64(lag); place >= max(0, d.known-historySigns) && place < d.known {
		return d.played[place%historySigns]
	}
	return signs{}
}

// observe takes the block. If it is sure of an echo, it returns
// the position in the loudspeaker's sound at which the block begins.
func (d *delayEstimator) observe(heard *block) (position float64, sure bool) {
	for _, sample := range heard {
		d.heard.add(sample)
	}
	mine := signs{d.heard.positive, d.heard.valid & (1<<blockSigns - 1)}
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
		match := d.matches[lag]*delayFade + float32(agreement) + 1e-9
		d.matches[lag], energy = match, energy+match*match
		if match*match > best {
			best, peak = match*match, lag
		}
	}
	// A room may have two ways about as strong, and the one that is held serves.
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
	case best < clearly*clearly*level || max(peak-d.peak, d.peak-peak) > nearby:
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
	return (float64(d.newest+1-blockSigns) - d.between(peak)) * thinning, true
}

func (d *delayEstimator) strongestNear(lag int) (strongest int) {
	strongest = lag
	for i := max(lag-nearby, 0); i <= min(lag+nearby, lags-1); i++ {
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
		if max(i-peak, peak-i) > 2*nearby {
			sum, count = sum+d.matches[i]*d.matches[i], count+1
		}
	}
	return sum / count
}

// between places a peak by a parabola through its neighbours.
func (d *delayEstimator) between(peak int) float64 {
	if peak == 0 || peak == lags-1 {
		return float64(peak)
	}
	a, b, c := float64(d.matches[peak-1]), float64(d.matches[peak]), float64(d.matches[peak+1])
	return float64(peak) + min(max((a-c)/(2*(a-2*b+c)-math.Copysign(1e-9, b)), -0.5), 0.5)
}
