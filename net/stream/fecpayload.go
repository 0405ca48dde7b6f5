package stream

import (
	"crypto/subtle"
	"encoding/binary"
)

// fecPayload is the payload of a FlexFEC packet (draft-ietf-payload-flexible-fec-scheme-03, the version that
// browsers take), with one SSRC and the short mask. It is the XOR of the packets that it covers, each with its
// transport-wide sequence number as zero, and recovers any one of them. ULPFEC is converted to and from this form.
type fecPayload []byte

// Offsets in a fecPayload. Before streamsAt is the XOR of the packets' first 8 bytes, with the length past the fixed
// header in place of the sequence number. After fecHeader is the XOR of the rest.
const (
	lengthAt, timestampAt, streamsAt, ssrcAt, firstAt, maskAt = 2, 4, 8, 12, 16, 18

	fecHeader   = 20
	fixedHeader = 12 // of RTP
	versionBits = 0xC0
	// lastMask says that no longer mask follows. The bits below it stand for the packets, in order.
	lastMask = 1 << 15
)

func (p fecPayload) begin(ssrc uint32, first uint16) fecPayload {
	p = append(p[:0], make([]byte, fecHeader)...)
	p[streamsAt] = 1
	binary.BigEndian.PutUint32(p[ssrcAt:], ssrc)
	binary.BigEndian.PutUint16(p[firstAt:], first)
	binary.BigEndian.PutUint16(p[maskAt:], lastMask)
	return p
}

func (p fecPayload) first() uint16 { return binary.BigEndian.Uint16(p[firstAt:]) }
func (p fecPayload) mask() uint16  { return binary.BigEndian.Uint16(p[maskAt:]) }

// add covers one more packet, within maxBlock of the first.
func (p fecPayload) add(sequence uint16, header, payload []byte) fecPayload {
	binary.BigEndian.PutUint16(p[maskAt:], p.mask()|lastMask>>(sequence-p.first()+1))
	return p.xorPacket(header, payload)
}

// xorPacket adds a packet, or removes one that was added before.
func (p fecPayload) xorPacket(header, payload []byte) fecPayload {
	extensions := header[fixedHeader:]
	length := len(extensions) + len(payload)
	if grow := fecHeader + length - len(p); grow > 0 {
		p = append(p, make([]byte, grow)...)
	}
	xor := func(at int, data []byte) { subtle.XORBytes(p[at:], p[at:], data) }
	p[0] ^= header[0] &^ versionBits
	p[1] ^= header[1]
	p[lengthAt] ^= byte(length >> 8)
	p[lengthAt+1] ^= byte(length)
	xor(timestampAt, header[timestampAt:streamsAt])
	xor(fecHeader, extensions)
	xor(fecHeader+len(extensions), payload)
	return p
}

// xorPayload does the same for all the packets of another payload. The mask is then meaningless.
func (p fecPayload) xorPayload(other fecPayload) fecPayload {
	if len(p) == 0 {
		return append(p, other...)
	}
	p = append(p, make([]byte, max(len(other)-len(p), 0))...)
	subtle.XORBytes(p[:streamsAt], p[:streamsAt], other[:streamsAt])
	subtle.XORBytes(p[fecHeader:], p[fecHeader:], other[fecHeader:])
	return p
}

// recovered turns p into the one packet that is left when all the others have been removed. The packet's sequence
// number is not set. It returns nil if p is damaged.
func (p fecPayload) recovered() []byte {
	const version = 2 << 6
	end := fecHeader + int(binary.BigEndian.Uint16(p[lengthAt:]))
	if end > len(p) {
		return nil
	}
	packet := p[fecHeader-fixedHeader : end]
	copy(packet[streamsAt:fixedHeader], p[ssrcAt:])
	copy(packet, p[:streamsAt])
	packet[0] |= version
	return packet
}
