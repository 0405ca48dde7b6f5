package jitter

const (
	// Up to cheapWait the allowance grows for any need, since a gap costs more than that delay.
	cheapWait = 30 * ms
	// An allowance is given back at once only if that saves worthSaving.
	worthSaving = 10 * ms
	// One of which a quarter has gone unneeded for ampleSpells is given back.
	ampleSpells = 100
)

// allowance is how long the playout waits beyond the fastest arrival. Each change bends the sound's
// rhythm, and on a radio link the worst arrivals differ from one second to the next, so it stays as it
// is unless it is far off.
type allowance struct {
	wait  int64
	ample int // spells in a row
}

// follow takes what nearly all of the latest spells needed, and what most of them did.
func (a *allowance) follow(needed, usual int64) {
	if a.ample++; 4*needed > 3*a.wait {
		a.ample = 0
	}
	short := usual > a.wait || needed > 2*a.wait || needed > a.wait && needed <= cheapWait
	if short || 3*needed < a.wait && a.wait-needed > worthSaving || a.ample >= ampleSpells {
		*a = allowance{wait: needed}
	}
}
