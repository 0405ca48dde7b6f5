package stream

import (
	"encoding/binary"
	"math/bits"
)

// maxFECSpan is the most packets that a received FEC packet may span. Browsers have the same limit.
const maxFECSpan = 48

// coverage is the packets that an FEC packet covers: bit i of mask stands for first + i.
type coverage struct {
	first uint16
	mask  uint64
}

func (c coverage) usable() bool { return c.mask != 0 && bits.Len64(c.mask) <= maxFECSpan }

// readFlexFEC copies a FlexFEC payload, with a mask of any of the three lengths, into buffer. The coverage is usable
// only if the payload protects this SSRC and no other.
func readFlexFEC(buffer fecPayload, payload []byte, ssrc uint32) (fecPayload, coverage) {
	if len(payload) < fecHeader || payload[0]&versionBits != 0 || payload[streamsAt] != 1 || binary.BigEndian.Uint32(payload[ssrcAt:]) != ssrc {
		return buffer, coverage{}
	}
	c, rest, count := coverage{first: fecPayload(payload).first()}, payload[maskAt:], 0
	for _, length := range [...]int{2, 4, 8} {
		if len(rest) < length {
			break
		}
		var word [8]byte
		copy(word[:], rest[:length])
		part := bits.Reverse64(binary.BigEndian.Uint64(word[:])) // its first bit says that it is the last
		if count+bits.Len64(part>>1) > maxFECSpan {
			break
		}
		c.mask, rest, count = c.mask|part>>1<<count, rest[length:], min(count+8*length-1, maxFECSpan)
		if part&1 != 0 {
			return append(append(buffer[:0], payload[:fecHeader]...), rest...), c
		}
	}
	return buffer, coverage{}
}

// readULPFEC is like readFlexFEC for ULPFEC (RFC 5109) with one level of protection.
func readULPFEC(buffer fecPayload, payload []byte, ssrc uint32) (fecPayload, coverage) {
	const baseAt, lengthRecoveryAt, maskAt, longMask = 2, 8, 12, 0x40
	end := maskAt + 2
	if len(payload) > 0 && payload[0]&longMask != 0 {
		end = maskAt + 6
	}
	if len(payload) < end {
		return buffer, coverage{}
	}
	var word [8]byte
	copy(word[:], payload[maskAt:end])
	p := buffer.begin(ssrc, 0)
	copy(p, payload[:streamsAt])
	copy(p[lengthAt:timestampAt], payload[lengthRecoveryAt:])
	p[0] &^= versionBits
	return append(p, payload[end:]...), coverage{binary.BigEndian.Uint16(payload[baseAt:]), bits.Reverse64(binary.BigEndian.Uint64(word[:]))}
}

// appendULPFEC appends p in the ULPFEC format.
func appendULPFEC(out []byte, p fecPayload) []byte {
	out = append(out, p[0], p[1], p[firstAt], p[firstAt+1])
	out = append(append(out, p[timestampAt:streamsAt]...), p[lengthAt:timestampAt]...)
	out = binary.BigEndian.AppendUint16(out, uint16(len(p)-fecHeader))
	return append(binary.BigEndian.AppendUint16(out, p.mask()<<1), p[fecHeader:]...)
}
