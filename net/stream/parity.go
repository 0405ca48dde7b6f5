package stream

import (
	"crypto/subtle"
	"encoding/binary"
)

// A parity packet lets the receiver rebuild any one packet of a run within a frame. It carries the
// frame's timestamp, and its payload is:
//
//	2 bytes  the sequence number of the run's first packet
//	1 byte   the number of packets in the run
//	2 bytes  the XOR of their payload lengths, each with its marker in the top bit
//	the XOR of their payloads, the shorter ones filled with zeros
const (
	parityHeader = 5
	markerBit    = 1 << 15
)

type parity []byte

func (p parity) begin(first uint16) parity {
	return append(binary.BigEndian.AppendUint16(p[:0], first), 0, 0, 0)
}

func (p parity) first() uint16 { return binary.BigEndian.Uint16(p) }
func (p parity) count() int    { return int(p[2]) }

// add folds a packet in, or out if it is in already.
func (p parity) add(payload []byte, marker bool) parity {
	if grow := parityHeader + len(payload) - len(p); grow > 0 {
		p = append(p, make([]byte, grow)...)
	}
	length := uint16(len(payload))
	if marker {
		length |= markerBit
	}
	binary.BigEndian.PutUint16(p[3:], binary.BigEndian.Uint16(p[3:])^length)
	subtle.XORBytes(p[parityHeader:], p[parityHeader:], payload)
	return p
}

// remainder is the one packet left when all the others have been folded out.
func (p parity) remainder() (payload []byte, marker, ok bool) {
	length := binary.BigEndian.Uint16(p[3:])
	end := parityHeader + int(length&^markerBit)
	if end > len(p) {
		return nil, false, false
	}
	return p[parityHeader:end], length&markerBit != 0, true
}
