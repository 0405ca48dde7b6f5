package stream

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
)

// VideoReceiver is one incoming video track.
type VideoReceiver struct {
	track     VideoTrack
	reception reception
	assembler assembler
	lastPLI   time.Time
	refresh   bool
	fec       fecPayload
	// header is a copy of the packet's, and parsed points into it.
	header []byte
	parsed rtp.Header
}

func newVideoReceiver(track VideoTrack) *VideoReceiver {
	v := &VideoReceiver{track: track}
	v.reception.clock.rate, v.assembler.formats = videoClockRate, track.Formats
	v.Deliver(func(media.EncodedFrame) {})
	return v
}

// Deliver sets the function that gets each decodable frame, in order. The data is valid only during the call.
func (v *VideoReceiver) Deliver(deliver func(media.EncodedFrame)) {
	v.assembler.deliver = func(p media.EncodedFrame) {
		p.Captured = v.reception.clock.time(p.Timestamp)
		v.refresh = v.refresh && !p.Key
		deliver(p)
	}
}

func (v *VideoReceiver) negotiated() Track { return v.track.Track }

func (v *VideoReceiver) takes(payloadType uint8) bool {
	t := &v.track
	return v.isVideo(payloadType) || v.isRTX(payloadType) || payloadType == t.FlexFEC || payloadType == t.RED
}

func (v *VideoReceiver) isVideo(payloadType uint8) bool {
	return slices.ContainsFunc(v.track.Formats, func(f Format) bool { return f.PayloadType == payloadType })
}

func (v *VideoReceiver) isRTX(payloadType uint8) bool {
	return payloadType == v.track.REDRTX || slices.ContainsFunc(v.track.Formats, func(f Format) bool { return f.RTX == payloadType })
}

func (v *VideoReceiver) packet(p *rtp.Packet, data []byte, arrived time.Time) {
	t, r := &v.track, &v.reception
	part := videoPacket{marker: p.Marker, payloadType: p.PayloadType, payload: p.Payload}
	resent := v.isRTX(p.PayloadType)
	switch {
	case p.PayloadType == t.FlexFEC:
		v.addFEC(readFlexFEC, p.Payload, p.Timestamp, arrived)
		return
	case !resent:
		part.sequence, part.timestamp = r.observe(p, t.Track, arrived)
		part.header = v.coveredHeader(p, data)
	case len(p.Payload) >= 2:
		part.sequence, part.timestamp = r.unwrap(binary.BigEndian.Uint16(p.Payload), p.Timestamp)
		part.payload = p.Payload[2:]
		v.assembler.nacks.answered(arrived, part.sequence)
	default:
		return
	}
	// A browser wraps both video and ULPFEC in RED, one block to a packet, with one series of sequence numbers.
	var ulpfec []byte
	if wrapped := p.PayloadType == t.RED || p.PayloadType == t.REDRTX; wrapped && len(part.payload) > 0 {
		inner, block := part.payload[0], part.payload[1:]
		if part.payloadType, part.payload = inner, block; !v.isVideo(inner) {
			part.payload, part.header = nil, nil
		} else if len(part.header) > 0 {
			const marker = 0x80
			part.header[1] = part.header[1]&marker | inner // as FEC covers it
		}
		if inner == t.ULPFEC {
			ulpfec = block
		}
	}
	v.assembler.add(arrived, part, resent)
	if ulpfec != nil {
		v.addFEC(readULPFEC, ulpfec, p.Timestamp, arrived)
	}
}

func (v *VideoReceiver) addFEC(read func(fecPayload, []byte, uint32) (fecPayload, coverage), payload []byte, timestamp uint32, arrived time.Time) {
	var covered coverage
	if v.fec, covered = read(v.fec, payload, v.reception.ssrc); covered.usable() && v.reception.received > 0 {
		first, extended := v.reception.unwrap(covered.first, timestamp)
		v.assembler.addFEC(arrived, first, extended, covered.mask, v.fec)
	}
}

// coveredHeader returns a packet's header as the sender's FEC covers it. It is empty for a padded packet, because
// the padding is not kept.
func (v *VideoReceiver) coveredHeader(p *rtp.Packet, data []byte) []byte {
	if v.track.FlexFEC == 0 && v.track.ULPFEC == 0 || p.Padding {
		return nil
	}
	v.header = append(v.header[:0], data[:len(data)-len(p.Payload)]...)
	_, _ = v.parsed.Unmarshal(v.header) // it has been parsed once already
	clear(v.parsed.GetExtension(v.track.TWCC))
	return v.header
}
