package jitter

const (
	// Up to cheapWait the allowance grows for any need, since a gap costs more than that delay.
	cheapWait = 30 * ms
	// An allowance is given back at once only if that saves worthSaving.
	worthSaving = 10 * ms
	// One of which a quarter has gone unneeded for ampleSpells is given back.
	ampleSpells = 100

	// Music in packets longer than leanPacket waits as speech does: a late one leaves too long a gap.
	leanPacket = 5 * ms
	// Music's arrivals are steady while half of the spells need no more than steadyWait. Rare lateness is then
	// given rareWait more at most, as long as that leaves no more than affordable to conceal in the spells that count.
	steadyWait, rareWait, affordable = 5 * ms, 2 * ms, 12 * ms
	// Arrivals that were not steady are distrusted for warySpells.
	warySpells = 50
)

// allowance is how long the playout waits beyond the fastest arrival. Each change bends the sound's
// rhythm, and on a radio link the worst arrivals differ from one second to the next, so it stays as it
// is unless it is far off.
type allowance struct {
	wait  int64
	ample int // spells in a row
	wary  int // spells until music's arrivals count as steady again
}

// follow takes what nearly all of the latest spells needed, and what most of them did.
func (a *allowance) follow(needed, usual int64) {
	if a.ample++; 4*needed > 3*a.wait {
		a.ample = 0
	}
	short := usual > a.wait || needed > 2*a.wait || needed > a.wait && needed <= cheapWait
	if short || 3*needed < a.wait && a.wait-needed > worthSaving || a.ample >= ampleSpells {
		a.wait, a.ample = needed, 0
	}
}

// followLean takes what each of the spells that count needed, in rising order, and reports whether the arrivals
// are steady enough for it to have set the wait. Players who hear each other feel every millisecond, and a glide
// costs nothing, so it neither holds a wait that was needed once nor covers the odd hiccup of a machine.
func (a *allowance) followLean(needs []int64) bool {
	usual := needs[len(needs)/2]
	wait, concealed := min(needs[len(needs)-1], usual+rareWait), int64(0)
	for _, need := range needs {
		concealed += max(need-wait, 0)
	}
	if a.wary = max(a.wary-1, 0); usual > steadyWait || concealed > affordable {
		a.wary = warySpells
	}
	if a.wary == 0 {
		a.wait, a.ample = wait, 0
	}
	return a.wary == 0
}
