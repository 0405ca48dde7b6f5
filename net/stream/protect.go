package stream

import (
	"cmp"
	"math/bits"
	"slices"
	"sync"
	"time"
)

const (
	// A block is the packets of one frame that are protected together. FlexFEC's short mask holds
	// longestBlock, and each row of the block's code is one FEC packet.
	longestBlock = 15
	mostRows     = 5
	// A protected frame is cut into leastBlock packets if each still has leastPayload, because every
	// FEC packet is as long as the longest that it covers.
	leastBlock, leastPayload = 4, 250
	// At a round trip of referenceTrip, a share toleratedWaits of the frames may have to wait for a
	// retransmission. A longer wait is both longer and holds up more frames, so the share falls with its square.
	referenceTrip  = 100 * time.Millisecond
	toleratedWaits = 0.001
)

// code says which FEC packets cover each packet of a block. It is a Hamming code, extended as far as
// the rows allow, so that three rows rebuild any two of four packets, and four rows any three.
type code struct {
	columns [longestBlock]uint8 // a bit for each row
	// fatal[k][n] counts the ways to lose n packets of a block of k, FEC included, that hide each other.
	fatal [longestBlock + 1][longestBlock + mostRows + 1]float64
}

// codes is indexed by the number of rows.
var codes = sync.OnceValue(func() (all *[mostRows + 1]code) {
	all = new([mostRows + 1]code)
	for rows := range all {
		all[rows].build(rows)
	}
	return all
})

func (c *code) build(rows int) {
	var columns []uint8
	for column := 1; column < 1<<rows; column++ {
		columns = append(columns, uint8(column))
	}
	// No three columns of odd weight add up to zero. One of weight 1 is that of an FEC packet itself.
	rank := func(column uint8) int {
		weight := bits.OnesCount8(column)
		if weight > 1 && weight%2 == 1 {
			weight += mostRows
		}
		return weight
	}
	slices.SortStableFunc(columns, func(a, b uint8) int { return cmp.Compare(rank(b), rank(a)) })
	for i := 0; i < longestBlock && rows > 0; i++ {
		c.columns[i] = columns[i%len(columns)]
	}
	var sum uint8
	for step := uint(1); step < 1<<longestBlock; step++ { // every set of packets, in Gray's order
		sum ^= c.columns[bits.TrailingZeros(step)]
		set := step ^ step>>1
		c.fatal[bits.Len(set)][bits.OnesCount(set)+bits.OnesCount8(sum)]++
	}
	for k := 1; k <= longestBlock; k++ {
		for n := range c.fatal[k] {
			c.fatal[k][n] += c.fatal[k-1][n]
		}
	}
}

// failure bounds the chance that a block cannot be rebuilt.
func (c *code) failure(packets int, loss float64) (chance float64) {
	for _, ways := range slices.Backward(c.fatal[packets][:]) {
		chance = chance*loss + ways
	}
	return chance
}

// rowsFor is the fewest FEC packets with which a block seldom has to wait for a retransmission.
func rowsFor(packets int, loss float64, roundTrip time.Duration) (rows int) {
	wait := float64(roundTrip) / float64(referenceTrip)
	for rows < min(mostRows, packets+1) && codes()[rows].failure(packets, loss)*wait*wait > toleratedWaits {
		rows++
	}
	return rows
}

// protector makes the FEC packets of one block after another.
type protector struct {
	code        *code
	size, added int
	rows        [mostRows]parity
	due         int // the rows before this one are complete, and those that are not empty have yet to leave
}

func (p *protector) begin(packets, rows int) { p.code, p.size, p.added = &codes()[rows], packets, 0 }

func (p *protector) full() bool { return p.added == p.size }

// covers reports whether the next packet is in any row.
func (p *protector) covers() bool { return p.code.columns[p.added] != 0 }

// add takes the block's next packet.
func (p *protector) add(ssrc uint32, sequence uint16, header, payload []byte) {
	for row := range p.rows {
		if p.code.columns[p.added]>>row&1 == 0 {
			continue
		}
		if len(p.rows[row]) == 0 {
			p.rows[row] = p.rows[row].begin(ssrc, sequence)
		}
		p.rows[row] = p.rows[row].add(sequence, header, payload)
	}
	if p.added++; p.full() {
		p.due = len(p.rows)
		p.skipEmpty()
	}
}

// take returns an FEC packet that is due. It is valid until the next add.
func (p *protector) take() parity {
	p.due--
	row := p.rows[p.due]
	p.rows[p.due] = row[:0]
	p.skipEmpty()
	return row
}

func (p *protector) skipEmpty() {
	for p.due > 0 && len(p.rows[p.due-1]) == 0 {
		p.due--
	}
}
