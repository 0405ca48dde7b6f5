package voice

import "math"

// A power is a mean square, as a share of full scale.
const (
	wantedPower = 0.0063 // -22 dB, while someone speaks
	quietPower  = 3e-6   // -55 dB: anything less is not speech

	lowestGain, highestGain = -10, 15 // dB
	gainStep                = 0.1     // dB for each block of speech
	holdBlocks              = 30      // that a boost outlasts speech, to bridge the gaps between words
)

// leveller brings speech to one loudness. It learns from speech alone and boosts only speech,
// where the library's own gain control would raise what is left of echo and noise by as much.
type leveller struct {
	speech  float64 // running mean of its power
	gain    float64 // dB
	hold    int     // blocks
	applied float64 // the last block's factor
}

// apply takes a cleaned block and the power that it had before. Speech is what cleaning left alone,
// while the loudspeaker was quiet.
func (l *leveller) apply(b *block, before float64, s *suppressor) {
	after := power(b)
	l.hold = max(l.hold-1, 0)
	if after > quietPower && after > before/4 {
		l.hold = holdBlocks
	}
	if after > quietPower && after > before*0.6 && s.ringing == 0 {
		if l.speech == 0 {
			l.speech = wantedPower / 4
		}
		l.speech += (after - l.speech) / 50
		wanted := min(max(10*math.Log10(wantedPower/l.speech), lowestGain), highestGain)
		l.gain += min(max(wanted-l.gain, -3*gainStep), gainStep)
	}
	factor := min(math.Pow(10, l.gain/20), s.ceiling())
	if l.hold == 0 {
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
