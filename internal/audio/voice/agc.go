package voice

import "math"

// A power is a mean square, as a share of full scale.
const (
	targetPower = 0.0063 // -22 dB, while someone speaks
	quietPower  = 3e-6   // -55 dB: anything less is not speech

	minGain, maxGain = -10, 15 // dB
	gainStep         = 0.1     // dB for each block of speech
	hangoverBlocks   = 30      // for which a boost outlasts speech, to bridge the gaps between words
)

// agc is the automatic gain control. It adapts to speech alone and boosts only speech. libspeexdsp's own AGC would
// raise the residual echo and the noise by as much.
type agc struct {
	speech   float64 // running mean of the speech's power
	gain     float64 // dB
	hangover int     // blocks
	applied  float64 // the last block's factor
}

// apply takes a processed block and its power before processing. A block counts as speech if processing removed
// little of it while the far end was quiet.
func (l *agc) apply(b *block, before float64, s *residualSuppressor) {
	after := power(b)
	l.hangover = max(l.hangover-1, 0)
	if after > quietPower && after > before/4 {
		l.hangover = hangoverBlocks
	}
	if after > quietPower && after > before*0.6 && s.tailLeft == 0 {
		if l.speech == 0 {
			l.speech = targetPower / 4
		}
		l.speech += (after - l.speech) / 50
		wanted := min(max(10*math.Log10(targetPower/l.speech), minGain), maxGain)
		l.gain += min(max(wanted-l.gain, -3*gainStep), gainStep)
	}
	factor := min(math.Pow(10, l.gain/20), s.gainLimit())
	if l.hangover == 0 {
		factor = min(factor, 1)
	}
	peak := 1.0
	for _, sample := range b {
		peak = max(peak, math.Abs(float64(sample)))
	}
	// The factor slides across the block, and never so high that a sample clips.
	limit := math.MaxInt16 / peak
	start, end := min(l.applied, limit), min(factor, limit)
	for i, sample := range b {
		b[i] = int16(float64(sample) * (start + (end-start)*float64(i)/float64(len(b))))
	}
	l.applied = end
}

func power(b *block) float64 {
	var sum float64
	for _, sample := range b {
		sum += float64(sample) * float64(sample)
	}
	return sum / float64(len(b)) / (1 << 30)
}
