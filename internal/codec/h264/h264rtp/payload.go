// Package h264rtp is H.264's RTP payload format in its non-interleaved mode (RFC 6184). It needs no codec.
package h264rtp

import (
	"encoding/binary"
	"iter"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
)

const (
	// The payload types besides single NAL units.
	stapA, fuA = 24, 28
	// The bits of a NAL header, and those of an FU header.
	typeBits, nriBits           = 0x1F, 0x60
	firstFragment, lastFragment = 0x80, 0x40
)

// Format is a codec.PayloadFormat. Its frames are in the form of Annex B.
type Format struct{}

// Split aggregates small NAL units in STAP-A payloads, and cuts a large one into FU-A payloads of even size.
func (Format) Split(into *codec.Payloads, frame []byte, limit int) {
	var buffer [1500]byte
	gathered, count := append(buffer[:0], stapA), 0
	flush := func() {
		if count == 1 {
			into.Add(nil, gathered[3:])
		} else if count > 1 {
			into.Add(nil, gathered)
		}
		gathered, count = append(gathered[:0], stapA), 0
	}
	for unit := range annexb.Units(frame) {
		if len(gathered)+2+len(unit) > limit {
			flush()
		}
		if len(unit) <= limit {
			gathered[0] = max(gathered[0], stapA|unit[0]&nriBits)
			gathered, count = append(binary.BigEndian.AppendUint16(gathered, uint16(len(unit))), unit...), count+1
			continue
		}
		data := unit[1:]
		parts := (len(data) + limit - 3) / (limit - 2)
		for i := range parts {
			header := [2]byte{fuA | unit[0]&nriBits, unit[0] & typeBits}
			switch i {
			case 0:
				header[1] |= firstFragment
			case parts - 1:
				header[1] |= lastFragment
			}
			into.Add(header[:], data[len(data)*i/parts:len(data)*(i+1)/parts])
		}
	}
	flush()
}

// Number does nothing, for the format has no picture id.
func (Format) Number([]byte, uint16) {}

// units yields the header and the rest of each NAL unit that begins in a payload.
func units(payload []byte) iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		switch kind := payload[0] & typeBits; kind {
		case fuA:
			if payload[1]&firstFragment != 0 {
				yield(payload[0]&^typeBits|payload[1]&typeBits, payload[2:])
			}
		case stapA:
			for rest := payload[1:]; len(rest) > 2; {
				length := int(binary.BigEndian.Uint16(rest))
				if rest = rest[2:]; length > len(rest) || length > 0 && !yield(rest[0], rest[1:length]) {
					return
				}
				rest = rest[length:]
			}
		default:
			yield(payload[0], payload[1:])
		}
	}
}

func valid(payload []byte) bool {
	if len(payload) == 0 {
		return false
	}
	kind := payload[0] & typeBits
	return kind >= 1 && kind <= stapA || kind == fuA && len(payload) >= 2
}

// Bounds reports whether a payload starts with a unit's start, and whether it ends with a unit's end.
func Bounds(payload []byte) (starts, ends bool) {
	if len(payload) < 2 || payload[0]&typeBits != fuA {
		return true, true
	}
	return payload[1]&firstFragment != 0, payload[1]&lastFragment != 0
}

// Interleaved reports whether a payload is of a type that only the interleaved mode has. It must not be empty.
func Interleaved(payload []byte) bool {
	kind := payload[0] & typeBits
	return kind > stapA && kind <= fuA+1 && kind != fuA
}

// Inspect takes an SPS for the start of a keyframe, because senders put one before each. Nothing marks a frame's
// first packet, so any packet counts as a start unless it continues a slice or holds a later one.
func (Format) Inspect(payload []byte) (part codec.Part) {
	if part.Valid = valid(payload); !part.Valid {
		return part
	}
	for header, rest := range units(payload) {
		kind := header & typeBits
		if kind == annexb.Slice || kind == annexb.IDR {
			const firstMacroblock = 0x80 // first_mb_in_slice is 0
			part.Start = part.Start || len(rest) > 0 && rest[0]&firstMacroblock != 0
			part.Preface = false
			break
		}
		part.Start, part.Preface, part.Key = true, true, part.Key || kind == annexb.SPS
	}
	return part
}

// Append puts a start code before each unit.
func (Format) Append(frame, payload []byte) []byte {
	if !valid(payload) {
		return frame
	}
	if payload[0]&typeBits == fuA && payload[1]&firstFragment == 0 {
		return append(frame, payload[2:]...)
	}
	for header, rest := range units(payload) {
		frame = append(append(append(frame, annexb.StartCode...), header), rest...)
	}
	return frame
}
