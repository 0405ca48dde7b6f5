package stream

import (
	"math/bits"
	"slices"
	"time"

	"github.com/pion/rtp"
)

// maxPendingFEC bounds the FEC packets that wait for other packets. The oldest is dropped.
const maxPendingFEC = 16

// fecDecoder recovers lost packets. Each FEC packet is an equation in the missing packets, and the equations are
// solved together, so it does not matter which arrive or in what order.
type fecDecoder struct {
	pending   []pendingFEC
	spare     []fecPayload
	sum       fecPayload
	recovered rtp.Packet
}

type pendingFEC struct {
	fecPayload
	first, timestamp int64
	covered          uint64 // a bit for each packet from first on
}

// equation is the sum of some FEC packets.
type equation struct {
	missing uint64 // a bit for each packet, counted from a base
	members uint16 // a bit for each pending FEC packet
}

// addFEC takes an FEC packet whose first covered packet has this number.
func (a *assembler) addFEC(now time.Time, first, timestamp int64, covered uint64, p fecPayload) {
	if a.highest == 0 || first <= 0 {
		return
	}
	a.expect(now, first+int64(bits.Len64(covered))-1)
	r := &a.fec
	if len(r.pending) == maxPendingFEC {
		r.drop(0)
	}
	var buffer fecPayload
	if n := len(r.spare); n > 0 {
		buffer, r.spare = r.spare[n-1], r.spare[:n-1]
	}
	r.pending = append(r.pending, pendingFEC{append(buffer[:0], p...), first, timestamp, covered})
	a.recoverFEC(now)
}

func (r *fecDecoder) drop(i int) {
	r.spare = append(r.spare, r.pending[i].fecPayload)
	r.pending = slices.Delete(r.pending, i, i+1)
}

// recoverFEC recovers every packet that it can. Each one may complete another equation.
func (a *assembler) recoverFEC(now time.Time) {
	for r := &a.fec; len(r.pending) > 0; {
		base, solved := a.solve()
		if solved.missing == 0 {
			return
		}
		lost := base + int64(bits.TrailingZeros64(solved.missing))
		last := bits.Len16(solved.members) - 1
		timestamp, data := r.pending[last].timestamp, a.sum(solved.members)
		r.drop(last) // it adds nothing more, and a damaged one must not be tried again
		if p := &r.recovered; p.Unmarshal(data) == nil && !p.Padding {
			header := data[:len(data)-len(p.Payload)]
			a.insert(now, videoPacket{sequence: lost, timestamp: unwrap(timestamp, p.Timestamp), marker: p.Marker, payloadType: p.PayloadType, header: header, payload: p.Payload}, true)
		}
	}
}

// solve returns an equation with one missing packet, if Gaussian elimination finds any.
func (a *assembler) solve() (base int64, solved equation) {
	r := &a.fec
	for i := len(r.pending) - 1; i >= 0; i-- {
		if a.missing(r.pending[i]) == 0 {
			r.drop(i)
		}
	}
	if len(r.pending) == 0 {
		return 0, equation{}
	}
	// The newest fits in 64 bits, with as many before it as there is room for.
	newest := r.pending[len(r.pending)-1]
	base = newest.first + int64(max(bits.Len64(newest.covered), maxBlock)) - 64
	var buffer [maxPendingFEC]equation
	rows := buffer[:0]
	for i, p := range r.pending {
		if shift := p.first - base; shift >= 0 && shift <= int64(bits.LeadingZeros64(p.covered)) {
			rows = append(rows, equation{a.missing(p) << shift, 1 << i})
		}
	}
	for i := range rows {
		pivot := rows[i].missing & -rows[i].missing
		for j := range rows {
			if j != i && rows[j].missing&pivot != 0 {
				rows[j] = equation{rows[j].missing ^ rows[i].missing, rows[j].members ^ rows[i].members}
			}
		}
	}
	if i := slices.IndexFunc(rows, func(e equation) bool { return bits.OnesCount64(e.missing) == 1 }); i >= 0 {
		solved = rows[i]
	}
	return base, solved
}

// missing has a bit for each covered packet that has not come. It is zero if p is of no more use.
func (a *assembler) missing(p pendingFEC) (mask uint64) {
	for offset := range bits.Len64(p.covered) {
		sequence := p.first + int64(offset)
		switch have := a.packet(sequence); {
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
func (a *assembler) sum(members uint16) []byte {
	r := &a.fec
	r.sum = r.sum[:0]
	for i, p := range r.pending {
		if members>>i&1 == 0 {
			continue
		}
		r.sum = r.sum.xorPayload(p.fecPayload)
		for offset := range bits.Len64(p.covered) {
			if have := a.packet(p.first + int64(offset)); have != nil && p.covered>>offset&1 != 0 {
				r.sum = r.sum.xorPacket(have.header, have.payload)
			}
		}
	}
	return r.sum.recovered()
}
