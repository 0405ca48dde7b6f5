package stream

import (
	"math/bits"
	"slices"
	"time"

	"github.com/pion/rtp"
)

// keptParities bounds the FEC packets that wait for others. The oldest gives way.
const keptParities = 16

// recovery rebuilds lost packets. Each FEC packet is an equation in the packets that are missing, and
// they are solved together, so it does not matter which arrive or in what order.
type recovery struct {
	waiting []keptParity
	spare   []parity
	sum     parity
	rebuilt rtp.Packet
}

type keptParity struct {
	parity
	first, timestamp int64
	covered          uint64 // a bit for each packet from first on
}

// equation is the sum of some FEC packets.
type equation struct {
	missing  uint64 // a bit for each packet, counted from a base
	parities uint16 // a bit for each that waits
}

// addParity takes an FEC packet whose first covered packet has this number.
func (a *assembler) addParity(now time.Time, first, timestamp int64, covered uint64, p parity) {
	if a.highest == 0 || first <= 0 {
		return
	}
	a.expect(now, first+int64(bits.Len64(covered))-1)
	r := &a.recovery
	if len(r.waiting) == keptParities {
		r.drop(0)
	}
	var room parity
	if n := len(r.spare); n > 0 {
		room, r.spare = r.spare[n-1], r.spare[:n-1]
	}
	r.waiting = append(r.waiting, keptParity{append(room[:0], p...), first, timestamp, covered})
	a.recover(now)
}

func (r *recovery) drop(i int) {
	r.spare = append(r.spare, r.waiting[i].parity)
	r.waiting = slices.Delete(r.waiting, i, i+1)
}

// recover rebuilds all that it can. Each packet that it gives may complete another equation.
func (a *assembler) recover(now time.Time) {
	for r := &a.recovery; len(r.waiting) > 0; {
		base, solved := a.solve()
		if solved.missing == 0 {
			return
		}
		lost := base + int64(bits.TrailingZeros64(solved.missing))
		last := bits.Len16(solved.parities) - 1
		timestamp, data := r.waiting[last].timestamp, a.sum(solved.parities)
		r.drop(last) // it says nothing more, and a damaged one must not be tried again
		if p := &r.rebuilt; p.Unmarshal(data) == nil && !p.Padding {
			header := data[:len(data)-len(p.Payload)]
			a.insert(now, piece{sequence: lost, timestamp: extend(timestamp, p.Timestamp), marker: p.Marker, payloadType: p.PayloadType, header: header, payload: p.Payload}, true)
		}
	}
}

// solve returns an equation with one missing packet, if Gaussian elimination finds any.
func (a *assembler) solve() (base int64, solved equation) {
	r := &a.recovery
	for i := len(r.waiting) - 1; i >= 0; i-- {
		if a.missing(r.waiting[i]) == 0 {
			r.drop(i)
		}
	}
	if len(r.waiting) == 0 {
		return 0, equation{}
	}
	// The newest fits in 64 bits, with as many before it as there is room for.
	newest := r.waiting[len(r.waiting)-1]
	base = newest.first + int64(max(bits.Len64(newest.covered), longestBlock)) - 64
	var room [keptParities]equation
	rows := room[:0]
	for i, p := range r.waiting {
		if shift := p.first - base; shift >= 0 && shift <= int64(bits.LeadingZeros64(p.covered)) {
			rows = append(rows, equation{a.missing(p) << shift, 1 << i})
		}
	}
	for i := range rows {
		pivot := rows[i].missing & -rows[i].missing
		for j := range rows {
			if j != i && rows[j].missing&pivot != 0 {
				rows[j] = equation{rows[j].missing ^ rows[i].missing, rows[j].parities ^ rows[i].parities}
			}
		}
	}
	if i := slices.IndexFunc(rows, func(e equation) bool { return bits.OnesCount64(e.missing) == 1 }); i >= 0 {
		solved = rows[i]
	}
	return base, solved
}

// missing has a bit for each covered packet that has not come. It is zero if p is of no more use.
func (a *assembler) missing(p keptParity) (mask uint64) {
	for offset := range bits.Len64(p.covered) {
		sequence := p.first + int64(offset)
		switch have := a.piece(sequence); {
		case p.covered>>offset&1 == 0:
		case have == nil && a.wanted(sequence):
			mask |= 1 << offset
		case have == nil || len(have.header) == 0:
			return 0
		}
	}
	return mask
}

// sum adds some FEC packets up, takes out the packets that have come, and returns the one that is left.
func (a *assembler) sum(parities uint16) []byte {
	r := &a.recovery
	r.sum = r.sum[:0]
	for i, p := range r.waiting {
		if parities>>i&1 == 0 {
			continue
		}
		r.sum = r.sum.merge(p.parity)
		for offset := range bits.Len64(p.covered) {
			if have := a.piece(p.first + int64(offset)); have != nil && p.covered>>offset&1 != 0 {
				r.sum = r.sum.fold(have.header, have.payload)
			}
		}
	}
	return r.sum.remainder()
}
