package jitter

const (
	// A change under notable is no change, and one past longestHeld is a new path and not a stall.
	notable, longestHeld = 5 * ms, 85 * ms
	// Stalls that need more than ample have a long tail, so what is held goes as far again beyond it.
	ample = 25 * ms
	// A rise within relapse of a fall shows that the stalls keep coming. The allowance is then held
	// until it has not been needed for patience.
	relapse, patience = 5000 * ms, 15_000 * ms
)

// allowance is the wait for uneven arrivals. Every change of it bends the sound's time, so where the
// need comes and goes it stays at the peak.
type allowance struct {
	last, held int64
	// relapseUntil and heldUntil are on the output clock.
	relapseUntil, heldUntil int64
}

func (a *allowance) follow(clock, need int64) int64 {
	change := need - a.last
	a.last = need
	if clock >= a.heldUntil {
		a.held = 0
	}
	switch {
	case abs(change) > longestHeld:
	case change < -notable/2:
		a.relapseUntil = clock + relapse
	case change > notable && clock < a.relapseUntil, a.held > 0 && need > a.held/2:
		a.held, a.heldUntil = min(max(a.held, need+max(need-ample, 0)), longestHeld), clock+patience
	}
	return max(need, a.held)
}
