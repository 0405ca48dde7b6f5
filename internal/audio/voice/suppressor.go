package voice

import "math"

const (
	// The loudspeaker's envelope falls by echoDecay in a block, as a room's echo does at its slowest: 60 dB in 0.5 s.
	echoDecay = 0.76
	// tailBlocks is how long an echo can follow its sound.
	tailBlocks = tail / len(block{})
	// An echo is believed in for trustBlocks of the loudspeaker's sound after it last showed.
	trustBlocks = 300
	// What is left counts as speech here when it is speechMargin dB above the usual residue, and then for speechBlocks.
	speechMargin, speechBlocks = 14, 25
	// Once it has begun, goingMargin is enough: the soft syllables of a real voice are far below its loud ones.
	goingMargin = 8
	// The usual residue follows each block by these steps, in dB. Speech here only adds, so it rises slowly.
	residueFall, residueRise = 0.25, 0.05
	// proofBlocks is how long something must show to be believed.
	proofBlocks = 8
	// suppression is 36 dB.
	suppression = 0.016
)

// suppressor turns the microphone down while it holds nothing but what the canceller leaves of an echo:
// while that learns a room, after the room has changed, and always from a loudspeaker that distorts.
// Where no echo has shown, as with headphones, it does nothing.
type suppressor struct {
	envelope float64 // of the power played
	ringing  int     // blocks until its last echo has died away
	trust    int     // blocks
	residue  float64 // the power left for that of the envelope, in dB
	speaking int     // blocks

	excess  int // blocks in a row that were above the margin
	missing int // blocks in a row that lacked a predicted echo
	helped  int // blocks lately that cancelling made much quieter
	// wrong is a running mean of the correlation between the predicted echo and what is left.
	wrong float64
}

// found tells of an echo. One that is new, or has moved, is not cancelled yet.
func (s *suppressor) found(fresh bool) {
	if s.trust == 0 || fresh {
		s.distrust()
	}
	s.trust = trustBlocks
}

// distrust takes all that has lately been left for echo.
func (s *suppressor) distrust() {
	s.residue, s.speaking = max(s.residue, -6), 0
}

// observe takes one block as it was played, heard, and left after cancelling. It reports whether the
// echo has gone, as when headphones are plugged in.
func (s *suppressor) observe(played, heard, left *block) (gone bool) {
	sounding, before := power(played), power(heard)
	s.envelope = max(sounding, s.envelope*echoDecay, 1e-12)
	if s.ringing = max(s.ringing-1, 0); sounding > 10*quietPower {
		s.ringing, s.trust = tailBlocks, max(s.trust-1, 0)
	}
	after := power(left)
	if s.missing++; after < 16*before+quietPower {
		s.missing = 0
	} else if s.missing >= proofBlocks {
		s.trust, s.wrong = 0, 0
		return true
	}
	if before > 10*quietPower {
		s.checkPrediction(heard, left, after < before/8)
	}
	low := lowPower(heard)
	s.listen(low, min(lowPower(left), low))
	return false
}

// checkPrediction finds an echo that the canceller has learnt by itself, and one that it has wrong. A wrong
// prediction shows in what is left, as speech does not.
func (s *suppressor) checkPrediction(heard, left *block, helped bool) {
	if s.helped = max(s.helped-1, 0); helped {
		s.helped = min(s.helped+3, 4*proofBlocks)
	}
	if s.helped == 4*proofBlocks {
		s.trust = trustBlocks
	}
	var predicted, remains, product float64
	for i := 1; i < len(heard); i++ { // in differences of samples, two voices of a like pitch are less alike
		l := float64(left[i]) - 0.9*float64(left[i-1])
		p := float64(heard[i]) - 0.9*float64(heard[i-1]) - l
		predicted, remains, product = predicted+p*p, remains+l*l, product+p*l
	}
	s.wrong += (product/math.Sqrt((predicted+remains/16)*(remains+predicted/16)+1) - s.wrong) / 10
	if s.trust > 0 && math.Abs(s.wrong) > 0.4 {
		s.distrust()
	}
}

// listen takes a block's power before and after cancelling, and decides whether someone speaks here.
func (s *suppressor) listen(before, after float64) {
	above := 10*math.Log10((after+1e-12)/s.envelope) - s.residue
	margin := float64(speechMargin)
	if s.speaking > 0 {
		margin = goingMargin
	}
	if s.excess++; above < margin || after < quietPower {
		s.excess = 0
	}
	// A sharp sound leaves more echo for a moment, so what is faint beside the echo must last.
	if s.speaking = max(s.speaking-1, 0); s.excess > 0 && (s.speaking > 0 || after > before/5 || s.excess > 4) {
		s.speaking = speechBlocks
	}
	switch {
	case s.envelope < 30*quietPower:
	case above < 0:
		s.residue = max(s.residue-residueFall, -45)
	case s.speaking == 0:
		s.residue += residueFall
	default:
		s.residue += residueRise
	}
}

// lowPower is that below about 2 kHz, where a voice has most of its own. A hiss is seldom cancelled well,
// and what is left of one would pass for speech.
func lowPower(b *block) float64 {
	var sum, first, second float64
	for _, sample := range b {
		first += (float64(sample) - first) / 4
		second += (first - second) / 4
		sum += second * second
	}
	return sum / float64(len(b)) / (1 << 30)
}

// ceiling is the highest factor by which the block may be multiplied.
func (s *suppressor) ceiling() float64 {
	if s.trust > 0 && s.ringing > 0 && s.speaking == 0 {
		return suppression
	}
	return 1 << 15
}
