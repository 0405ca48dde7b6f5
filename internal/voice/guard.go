package voice

const (
	// learningBlocks is how much of the loudspeaker's sound the canceller needs to learn a room.
	learningBlocks = 300
	// provingBlocks is how many blocks the canceller must have taken 6 dB off, to show that there is an echo.
	provingBlocks = 50
	// duckFactor is 26 dB.
	duckFactor = 0.05
	// tailBlocks is how long an echo can follow its sound.
	tailBlocks = tail / len(block{})
)

// guard covers for the canceller while that learns a room, at the start and after the echo's path
// has changed. Until then it turns the microphone down whenever the loudspeaker sounds.
type guard struct {
	learnt  int     // blocks of the loudspeaker's sound since learning began
	ringing int     // blocks until its last echo has died away
	unheard int     // blocks in a row that it sounded and the microphone was quiet
	helped  int     // blocks that show an echo, up to provingBlocks
	harm    float64 // running mean of the power that cancelling added
	heard   float64 // and of the power before
}

// observe takes one block's powers: played, heard, and left after cancelling.
func (g *guard) observe(played, heard, left float64) {
	if g.ringing = max(g.ringing-1, 0); played > 10*quietPower {
		g.ringing = tailBlocks
		g.learnt = min(g.learnt+1, learningBlocks)
		g.unheard++
	}
	if heard > quietPower {
		g.unheard = 0
		if left < heard/4 {
			g.helped = min(g.helped+1, provingBlocks)
		}
	} else if g.unheard > tailBlocks {
		g.learnt, g.helped = learningBlocks, 0 // headphones: there is nothing to learn
	}
	// Only a wrong prediction makes cancelling add power. Where there is no echo, speech in the room
	// can teach the canceller one, and turning the microphone down would then hide nothing but speech.
	g.harm += (left - heard - g.harm) / 8
	g.heard += (heard - g.heard) / 8
	if g.learnt == learningBlocks && g.helped == provingBlocks && g.harm > 0.3*g.heard+quietPower {
		g.learnt = 0
	}
}

// ceiling is the highest factor by which the block may be multiplied.
func (g *guard) ceiling() float64 {
	if g.ringing > 0 && g.learnt < learningBlocks {
		return duckFactor
	}
	return 1 << 15
}
