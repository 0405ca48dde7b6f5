package stream

import (
	"crypto/subtle"
	"encoding/binary"
)

// parity is the payload of a FlexFEC packet (draft-ietf-payload-flexible-fec-scheme-03, the version
// that browsers take), with one stream and the short mask. It lets the receiver rebuild any one of
// the packets that it covers. These are folded in with their transport-wide sequence number as zero.
type parity []byte

// The places in a parity. Before streamsAt is the XOR of the packets' first 8 bytes, with the length
// past the fixed header in place of the sequence number. After parityHeader is the XOR of the rest.
const (
	lengthAt, timestampAt, streamsAt, ssrcAt, firstAt, maskAt = 2, 4, 8, 12, 16, 18

	parityHeader = 20
	fixedHeader  = 12 // of RTP
	versionBits  = 0xC0
	// lastMask says that no longer mask follows. The bits below it stand for the packets, in order.
	lastMask = 1 << 15
)

func (p parity) begin(ssrc uint32, first uint16) parity {
	p = append(p[:0], make([]byte, parityHeader)...)
	p[streamsAt] = 1
	binary.BigEndian.PutUint32(p[ssrcAt:], ssrc)
	binary.BigEndian.PutUint16(p[firstAt:], first)
	binary.BigEndian.PutUint16(p[maskAt:], lastMask)
	return p
}

func (p parity) first() uint16 { return binary.BigEndian.Uint16(p[firstAt:]) }
func (p parity) mask() uint16  { return binary.BigEndian.Uint16(p[maskAt:]) }

// add covers one more packet, within longestBlock of the first.
func (p parity) add(sequence uint16, header, payload []byte) parity {
	binary.BigEndian.PutUint16(p[maskAt:], p.mask()|lastMask>>(sequence-p.first()+1))
	return p.fold(header, payload)
}

// fold takes a packet in, or out if it is in already.
func (p parity) fold(header, payload []byte) parity {
	extensions := header[fixedHeader:]
	length := len(extensions) + len(payload)
	if grow := parityHeader + length - len(p); grow > 0 {
		p = append(p, make([]byte, grow)...)
	}
	xor := func(at int, data []byte) { subtle.XORBytes(p[at:], p[at:], data) }
	p[0] ^= header[0] &^ versionBits
	p[1] ^= header[1]
	p[lengthAt] ^= byte(length >> 8)
	p[lengthAt+1] ^= byte(length)
	xor(timestampAt, header[timestampAt:streamsAt])
	xor(parityHeader, extensions)
	xor(parityHeader+len(extensions), payload)
	return p
}

// merge adds the packets of another in, or takes them out. The mask is then of no use.
func (p parity) merge(other parity) parity {
	if len(p) == 0 {
		return append(p, other...)
	}
	p = append(p, make([]byte, max(len(other)-len(p), 0))...)
	subtle.XORBytes(p[:streamsAt], p[:streamsAt], other[:streamsAt])
	subtle.XORBytes(p[parityHeader:], p[parityHeader:], other[parityHeader:])
	return p
}

// remainder turns p into the one packet that is left when all the others have been folded out, but
// for its sequence number. It returns nil if p is damaged.
func (p parity) remainder() []byte {
	const version = 2 << 6
	end := parityHeader + int(binary.BigEndian.Uint16(p[lengthAt:]))
	if end > len(p) {
		return nil
	}
	packet := p[parityHeader-fixedHeader : end]
	copy(packet[streamsAt:fixedHeader], p[ssrcAt:])
	copy(packet, p[:streamsAt])
	packet[0] |= version
	return packet
}
