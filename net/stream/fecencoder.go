package stream

import (
	"cmp"
	"math/bits"
	"slices"
	"sync"
	"time"
)

const (
	// A block is the packets of one frame that FEC protects together. FlexFEC's short mask holds maxBlock, and each
	// row of the block's code is one FEC packet.
	maxBlock   = 15
	maxFECRows = 5
	// A protected frame is cut into at least minBlock packets if each still has minPayload bytes, because every FEC
	// packet is as long as the longest that it covers.
	minBlock, minPayload = 4, 250
	// At an RTT of referenceRTT, a fraction toleratedWaits of the frames may have to wait for a retransmission. A
	// longer RTT makes the wait longer and holds up more frames, so the fraction falls with its square.
	referenceRTT   = 100 * time.Millisecond
	toleratedWaits = 0.001
)

// hammingCode says which FEC packets cover each packet of a block. It is extended as far as the rows allow, so that
// three rows recover any two of four packets, and four rows any three. It is not Reed-Solomon: FlexFEC and ULPFEC
// can express only XOR.
type hammingCode struct {
	columns [maxBlock]uint8 // a bit for each row
	// fatal[k][n] counts the unrecoverable ways to lose n packets, FEC included, from a block of k media packets.
	fatal [maxBlock + 1][maxBlock + maxFECRows + 1]float64
}

// hammingCodes is indexed by the number of rows.
var hammingCodes = sync.OnceValue(func() (all *[maxFECRows + 1]hammingCode) {
	all = new([maxFECRows + 1]hammingCode)
	for rows := range all {
		all[rows].build(rows)
	}
	return all
})

func (c *hammingCode) build(rows int) {
	var columns []uint8
	for column := 1; column < 1<<rows; column++ {
		columns = append(columns, uint8(column))
	}
	// No three columns of odd weight add up to zero. One of weight 1 is that of an FEC packet itself.
	rank := func(column uint8) int {
		weight := bits.OnesCount8(column)
		if weight > 1 && weight%2 == 1 {
			weight += maxFECRows
		}
		return weight
	}
	slices.SortStableFunc(columns, func(a, b uint8) int { return cmp.Compare(rank(b), rank(a)) })
	for i := 0; i < maxBlock && rows > 0; i++ {
		c.columns[i] = columns[i%len(columns)]
	}
	var sum uint8
	for step := uint(1); step < 1<<maxBlock; step++ { // every set of packets, in Gray code order
		sum ^= c.columns[bits.TrailingZeros(step)]
		set := step ^ step>>1
		c.fatal[bits.Len(set)][bits.OnesCount(set)+bits.OnesCount8(sum)]++
	}
	for k := 1; k <= maxBlock; k++ {
		for n := range c.fatal[k] {
			c.fatal[k][n] += c.fatal[k-1][n]
		}
	}
}

// failure is an upper bound on the chance that a block cannot be recovered.
func (c *hammingCode) failure(packets int, loss float64) (chance float64) {
	for _, ways := range slices.Backward(c.fatal[packets][:]) {
		chance = chance*loss + ways
	}
	return chance
}

// fecRows is the fewest FEC packets with which a block seldom has to wait for a retransmission.
func fecRows(packets int, loss float64, rtt time.Duration) (rows int) {
	wait := float64(rtt) / float64(referenceRTT)
	for rows < min(maxFECRows, packets+1) && hammingCodes()[rows].failure(packets, loss)*wait*wait > toleratedWaits {
		rows++
	}
	return rows
}

// fecEncoder makes the FEC packets of one block after another.
type fecEncoder struct {
	code        *hammingCode
	size, added int
	rows        [maxFECRows]fecPayload
	due         int // the rows below this index are complete, and unless empty have yet to be sent
}

func (p *fecEncoder) begin(packets, rows int) {
	p.code, p.size, p.added = &hammingCodes()[rows], packets, 0
}

func (p *fecEncoder) full() bool { return p.added == p.size }

// covers reports whether the next packet is in any row.
func (p *fecEncoder) covers() bool { return p.code.columns[p.added] != 0 }

// add takes the block's next packet.
func (p *fecEncoder) add(ssrc uint32, sequence uint16, header, payload []byte) {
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
func (p *fecEncoder) take() fecPayload {
	p.due--
	row := p.rows[p.due]
	p.rows[p.due] = row[:0]
	p.skipEmpty()
	return row
}

func (p *fecEncoder) skipEmpty() {
	for p.due > 0 && len(p.rows[p.due-1]) == 0 {
		p.due--
	}
}
