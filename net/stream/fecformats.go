package stream

import (
	"encoding/binary"
	"math/bits"
)

// longestSpan is the most packets that a peer's FEC packet may reach over, which is browsers' limit too.
const longestSpan = 48

// coverage is the packets that an FEC packet covers: bit i of mask stands for first + i.
type coverage struct {
	first uint16
	mask  uint64
}

func (c coverage) usable() bool { return c.mask != 0 && bits.Len64(c.mask) <= longestSpan }

// readFlexFEC copies a payload into room as a parity, whichever of the three lengths its mask has.
// The coverage is not usable unless it is of this one stream.
func readFlexFEC(room parity, payload []byte, ssrc uint32) (parity, coverage) {
	if len(payload) < parityHeader || payload[0]&versionBits != 0 || payload[streamsAt] != 1 || binary.BigEndian.Uint32(payload[ssrcAt:]) != ssrc {
		return room, coverage{}
	}
	c, rest, count := coverage{first: parity(payload).first()}, payload[maskAt:], 0
	for _, length := range [...]int{2, 4, 8} {
		if len(rest) < length {
			break
		}
		var word [8]byte
		copy(word[:], rest[:length])
		part := bits.Reverse64(binary.BigEndian.Uint64(word[:])) // its first bit says that it is the last
		if count+bits.Len64(part>>1) > longestSpan {
			break
		}
		c.mask, rest, count = c.mask|part>>1<<count, rest[length:], min(count+8*length-1, longestSpan)
		if part&1 != 0 {
			return append(append(room[:0], payload[:parityHeader]...), rest...), c
		}
	}
	return room, coverage{}
}

// readULPFEC does the same for RFC 5109, with one level of protection.
func readULPFEC(room parity, payload []byte, ssrc uint32) (parity, coverage) {
	const baseAt, lengthRecoveryAt, maskAt, longMask = 2, 8, 12, 0x40
	end := maskAt + 2
	if len(payload) > 0 && payload[0]&longMask != 0 {
		end = maskAt + 6
	}
	if len(payload) < end {
		return room, coverage{}
	}
	var word [8]byte
	copy(word[:], payload[maskAt:end])
	p := room.begin(ssrc, 0)
	copy(p, payload[:streamsAt])
	copy(p[lengthAt:timestampAt], payload[lengthRecoveryAt:])
	p[0] &^= versionBits
	return append(p, payload[end:]...), coverage{binary.BigEndian.Uint16(payload[baseAt:]), bits.Reverse64(binary.BigEndian.Uint64(word[:]))}
}

// appendULPFEC appends a parity in that form.
func appendULPFEC(out []byte, p parity) []byte {
	out = append(out, p[0], p[1], p[firstAt], p[firstAt+1])
	out = append(append(out, p[timestampAt:streamsAt]...), p[lengthAt:timestampAt]...)
	out = binary.BigEndian.AppendUint16(out, uint16(len(p)-parityHeader))
	return append(binary.BigEndian.AppendUint16(out, p.mask()<<1), p[parityHeader:]...)
}
