// Package vp8rtp is VP8's RTP payload format (RFC 7741). It needs no libvpx.
package vp8rtp

import (
	"github.com/pion/rtp/codecs"

	"github.com/confer-rtc/confer/internal/codec"
)

// DescriptorSize is that of the payload descriptor that is sent, which has a 15-bit picture id.
const DescriptorSize = 4

const extended, start, hasPictureID, longID = 0x80, 0x10, 0x80, 0x80

// Format is a codec.PayloadFormat.
type Format struct{}

// Split makes payloads of even size.
func (Format) Split(into *codec.Payloads, frame []byte, limit int) {
	limit -= DescriptorSize
	count := (len(frame) + limit - 1) / limit
	for i := range count {
		descriptor := [DescriptorSize]byte{extended, hasPictureID}
		if i == 0 {
			descriptor[0] |= start
		}
		into.Add(descriptor[:], frame[len(frame)*i/count:len(frame)*(i+1)/count])
	}
}

// Number sets the picture id.
func (Format) Number(payload []byte, pictureID uint16) {
	payload[2], payload[3] = longID|byte(pictureID>>8), byte(pictureID)
}

// Inspect reads any form of the descriptor.
func (Format) Inspect(payload []byte) codec.Part {
	var descriptor codecs.VP8Packet
	data, err := descriptor.Unmarshal(payload)
	if err != nil || len(data) == 0 {
		return codec.Part{}
	}
	first := descriptor.S == 1 && descriptor.PID == 0
	return codec.Part{Valid: true, Start: first, Key: first && data[0]&1 == 0, Numbered: descriptor.I == 1, Picture: descriptor.PictureID}
}

// Append leaves the descriptor out.
func (Format) Append(frame, payload []byte) []byte {
	var descriptor codecs.VP8Packet
	data, _ := descriptor.Unmarshal(payload) // padding adds nothing
	return append(frame, data...)
}
