package voice

import "math"

const (
	// The far end's envelope falls by echoDecay in a block, as a room's echo does at its slowest: 60 dB in 0.5 s.
	echoDecay = 0.76
	// tailBlocks is how long an echo can follow its source.
	tailBlocks = tail / len(block{})
	// An echo is assumed for this many blocks of far-end audio after it was last detected.
	echoPresentBlocks = 300
	// A residual onsetMargin dB above the usual leakage is near-end speech, which is then assumed for nearEndBlocks.
	onsetMargin, nearEndBlocks = 14, 25
	// During near-end speech sustainMargin is enough, because a voice's soft syllables are far below its loud ones.
	sustainMargin = 8
	// The leakage estimate moves by these steps, in dB a block. Near-end speech inflates the residual, so during it
	// the estimate rises slowly.
	leakageFall, leakageRise = 0.25, 0.05
	// confirmBlocks is how long a condition must last before it is acted on.
	confirmBlocks = 8
	// suppressionGain is -36 dB.
	suppressionGain = 0.016
)

// residualSuppressor attenuates the microphone while it holds only residual echo: while the AEC converges, after the
// echo path has changed, and always with a loudspeaker that distorts. Where no echo is detected, as with
// headphones, it does nothing.
type residualSuppressor struct {
	envelope    float64 // of the far end's power
	tailLeft    int     // blocks until the far end's last echo has died away
	echoPresent int     // blocks for which an echo is still assumed
	leakage     float64 // the usual power of the residual relative to the envelope, in dB
	nearEnd     int     // blocks for which near-end speech is still assumed

	excess    int // blocks in a row that were above the margin
	missing   int // blocks in a row that lacked a predicted echo
	converged int // rises with each block that the AEC made much quieter
	// misadjustment is a running mean of the correlation between the predicted echo and the residual.
	misadjustment float64
}

// found records that the delay estimator has detected an echo. The AEC does not yet cancel one that is new or has moved.
func (s *residualSuppressor) found(fresh bool) {
	if s.echoPresent == 0 || fresh {
		s.assumeEcho()
	}
	s.echoPresent = echoPresentBlocks
}

// assumeEcho treats the recent residual as echo, and not as near-end speech.
func (s *residualSuppressor) assumeEcho() {
	s.leakage, s.nearEnd = max(s.leakage, -6), 0
}

// observe takes one block of the far end, the microphone and the AEC's output. It reports whether the
// echo has gone, as when headphones are plugged in.
func (s *residualSuppressor) observe(played, mic, residual *block) (gone bool) {
	sounding, before := power(played), power(mic)
	s.envelope = max(sounding, s.envelope*echoDecay, 1e-12)
	if s.tailLeft = max(s.tailLeft-1, 0); sounding > 10*quietPower {
		s.tailLeft, s.echoPresent = tailBlocks, max(s.echoPresent-1, 0)
	}
	after := power(residual)
	if s.missing++; after < 16*before+quietPower {
		s.missing = 0
	} else if s.missing >= confirmBlocks {
		s.echoPresent, s.misadjustment = 0, 0
		return true
	}
	if before > 10*quietPower {
		s.checkPrediction(mic, residual, after < before/8)
	}
	low := lowPower(mic)
	s.detectDoubleTalk(low, min(lowPower(residual), low))
	return false
}

// checkPrediction detects that the AEC has converged on an echo by itself, or has the wrong echo path. A wrong
// prediction correlates with the residual, and near-end speech does not.
func (s *residualSuppressor) checkPrediction(mic, residual *block, converged bool) {
	if s.converged = max(s.converged-1, 0); converged {
		s.converged = min(s.converged+3, 4*confirmBlocks)
	}
	if s.converged == 4*confirmBlocks {
		s.echoPresent = echoPresentBlocks
	}
	var predicted, remains, product float64
	for i := 1; i < len(mic); i++ { // pre-emphasis lowers the correlation of two voices of similar pitch
		l := float64(residual[i]) - 0.9*float64(residual[i-1])
		p := float64(mic[i]) - 0.9*float64(mic[i-1]) - l
		predicted, remains, product = predicted+p*p, remains+l*l, product+p*l
	}
	s.misadjustment += (product/math.Sqrt((predicted+remains/16)*(remains+predicted/16)+1) - s.misadjustment) / 10
	if s.echoPresent > 0 && math.Abs(s.misadjustment) > 0.4 {
		s.assumeEcho()
	}
}

// detectDoubleTalk takes a block's power before and after the AEC, and decides whether the near end is speaking.
func (s *residualSuppressor) detectDoubleTalk(before, after float64) {
	above := 10*math.Log10((after+1e-12)/s.envelope) - s.leakage
	margin := float64(onsetMargin)
	if s.nearEnd > 0 {
		margin = sustainMargin
	}
	if s.excess++; above < margin || after < quietPower {
		s.excess = 0
	}
	// A far-end transient leaks more for a moment, so a residual that is weak beside the echo must last to count as speech.
	if s.nearEnd = max(s.nearEnd-1, 0); s.excess > 0 && (s.nearEnd > 0 || after > before/5 || s.excess > 4) {
		s.nearEnd = nearEndBlocks
	}
	switch {
	case s.envelope < 30*quietPower:
	case above < 0:
		s.leakage = max(s.leakage-leakageFall, -45)
	case s.nearEnd == 0:
		s.leakage += leakageFall
	default:
		s.leakage += leakageRise
	}
}

// lowPower is the power below about 2 kHz, where most of a voice is. The AEC cancels sibilants poorly, and their
// residual would pass for speech.
func lowPower(b *block) float64 {
	var sum, first, second float64
	for _, sample := range b {
		first += (float64(sample) - first) / 4
		second += (first - second) / 4
		sum += second * second
	}
	return sum / float64(len(b)) / (1 << 30)
}

// gainLimit is the highest gain that the AGC may give this block.
func (s *residualSuppressor) gainLimit() float64 {
	if s.echoPresent > 0 && s.tailLeft > 0 && s.nearEnd == 0 {
		return suppressionGain
	}
	return 1 << 15
}
