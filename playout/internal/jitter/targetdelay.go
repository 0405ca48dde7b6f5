package jitter

const (
	// Up to cheapDelay the target rises for any need, because a gap is worse than that much delay.
	cheapDelay = 30 * ms
	// The target falls at once only if that saves worthSaving.
	worthSaving = 10 * ms
	// It also falls once a quarter of it has been unused for surplusIntervals.
	surplusIntervals = 100

	// Music in packets longer than lowLatencyPacket gets the target of speech, because a late one leaves a long gap.
	lowLatencyPacket = 5 * ms
	// Music's arrivals are steady while the median interval needs at most steadyDelay. The target is then at most
	// rareDelay above the median, provided that this leaves at most maxConcealed to PLC over all the intervals.
	steadyDelay, rareDelay, maxConcealed = 5 * ms, 2 * ms, 12 * ms
	// After unsteady arrivals, music gets the target of speech for holdDownIntervals.
	holdDownIntervals = 50
)

// targetDelay is how long playout waits beyond the fastest arrival. It has wide hysteresis, because each change
// disturbs the rhythm, and on a radio link the worst arrivals differ from one second to the next.
type targetDelay struct {
	wait     int64
	surplus  int // consecutive intervals in which a quarter of wait was unused
	holdDown int // intervals until music's arrivals count as steady again
}

// update takes the delay that covered nearly all recent intervals, and the one that covered three quarters of them.
func (a *targetDelay) update(needed, usual int64) {
	if a.surplus++; 4*needed > 3*a.wait {
		a.surplus = 0
	}
	short := usual > a.wait || needed > 2*a.wait || needed > a.wait && needed <= cheapDelay
	if short || 3*needed < a.wait && a.wait-needed > worthSaving || a.surplus >= surplusIntervals {
		a.wait, a.surplus = needed, 0
	}
}

// updateLowLatency takes the delay that each recent interval needed, sorted. If the arrivals are steady, it sets the
// target and reports true. Musicians who play together feel every millisecond and drift correction is inaudible, so
// this target has no hysteresis and does not cover a rare late packet.
func (a *targetDelay) updateLowLatency(needs []int64) bool {
	usual := needs[len(needs)/2]
	wait, concealed := min(needs[len(needs)-1], usual+rareDelay), int64(0)
	for _, need := range needs {
		concealed += max(need-wait, 0)
	}
	if a.holdDown = max(a.holdDown-1, 0); usual > steadyDelay || concealed > maxConcealed {
		a.holdDown = holdDownIntervals
	}
	if a.holdDown == 0 {
		a.wait, a.surplus = wait, 0
	}
	return a.holdDown == 0
}
