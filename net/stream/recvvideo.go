package stream

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
)

// VideoReceiver is one incoming track of pictures.
type VideoReceiver struct {
	terms      Terms
	reception  reception
	assembler  assembler
	lastKeyAsk time.Time
	refresh    bool
	parity     parity
	// header is a copy of the packet's, and parsed points into it.
	header []byte
	parsed rtp.Header
}

func newVideoReceiver(terms Terms) *VideoReceiver {
	v := &VideoReceiver{terms: terms}
	v.reception.clock.rate, v.assembler.formats = videoClock, terms.formats()
	v.Deliver(func(media.CodedPicture) {})
	return v
}

// Deliver names what gets each frame whose references it has already been given, in order.
// The data is valid only during the call.
func (v *VideoReceiver) Deliver(picture func(media.CodedPicture)) {
	v.assembler.deliver = func(p media.CodedPicture) {
		p.Captured = v.reception.clock.time(p.Timestamp)
		v.refresh = v.refresh && !p.Key
		picture(p)
	}
}

// NeedKey withholds pictures until a keyframe comes, and asks for one.
func (v *VideoReceiver) NeedKey() { v.assembler.needKey() }

// RefreshKey asks for a keyframe and goes on delivering pictures meanwhile.
func (v *VideoReceiver) RefreshKey() { v.refresh = true }

func (v *VideoReceiver) agreed() Track { return v.terms.Video }

func (v *VideoReceiver) takes(payloadType uint8) bool {
	t := &v.terms
	return v.isPicture(payloadType) || v.isResent(payloadType) || payloadType == t.Parity || payloadType == t.VideoRED
}

func (v *VideoReceiver) isPicture(payloadType uint8) bool {
	return slices.ContainsFunc(v.assembler.formats, func(f Format) bool { return f.PayloadType == payloadType })
}

func (v *VideoReceiver) isResent(payloadType uint8) bool {
	return payloadType == v.terms.VideoREDRTX || slices.ContainsFunc(v.assembler.formats, func(f Format) bool { return f.RTX == payloadType })
}

func (v *VideoReceiver) packet(p *rtp.Packet, data []byte, arrived time.Time) {
	t, r := &v.terms, &v.reception
	part := piece{marker: p.Marker, payloadType: p.PayloadType, payload: p.Payload}
	resent := v.isResent(p.PayloadType)
	switch {
	case p.PayloadType == t.Parity:
		v.addFEC(readFlexFEC, p.Payload, p.Timestamp, arrived)
		return
	case !resent:
		part.sequence, part.timestamp = r.observe(p, t.Video, arrived)
		part.header = v.coveredHeader(p, data)
	case len(p.Payload) >= 2:
		part.sequence, part.timestamp = r.place(binary.BigEndian.Uint16(p.Payload), p.Timestamp)
		part.payload = p.Payload[2:]
		v.assembler.gaps.answered(arrived, part.sequence)
	default:
		return
	}
	// A browser wraps pictures and ULPFEC alike in RED, one block to a packet, and numbers them together.
	var ulpfec []byte
	if wrapped := p.PayloadType == t.VideoRED || p.PayloadType == t.VideoREDRTX; wrapped && len(part.payload) > 0 {
		inner, block := part.payload[0], part.payload[1:]
		if part.payloadType, part.payload = inner, block; !v.isPicture(inner) {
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

func (v *VideoReceiver) addFEC(read func(parity, []byte, uint32) (parity, coverage), payload []byte, timestamp uint32, arrived time.Time) {
	var covered coverage
	if v.parity, covered = read(v.parity, payload, v.reception.ssrc); covered.usable() && v.reception.received > 0 {
		first, extended := v.reception.place(covered.first, timestamp)
		v.assembler.addParity(arrived, first, extended, covered.mask, v.parity)
	}
}

// coveredHeader returns a packet's header as its sender's FEC has it. It is empty for a packet with
// padding, which is not kept.
func (v *VideoReceiver) coveredHeader(p *rtp.Packet, data []byte) []byte {
	if v.terms.Parity == 0 && v.terms.ULPFEC == 0 || p.Padding {
		return nil
	}
	v.header = append(v.header[:0], data[:len(data)-len(p.Payload)]...)
	_, _ = v.parsed.Unmarshal(v.header) // it has been parsed once already
	clear(v.parsed.GetExtension(v.terms.Video.TransportSequence))
	return v.header
}

// requests appends the NACK and the request for a keyframe that are due, and says when to look again.
func (v *VideoReceiver) requests(out []rtcp.Packet, from uint32, now time.Time, roundTrip time.Duration) ([]rtcp.Packet, time.Time) {
	roundTrip = cmp.Or(roundTrip, v.assembler.gaps.roundTrip())
	missing, wake := v.assembler.overdue(now, roundTrip)
	if len(missing) > 0 {
		out = append(out, &rtcp.TransportLayerNack{SenderSSRC: from, MediaSSRC: v.reception.ssrc, Nacks: rtcp.NackPairsFromSequenceNumbers(missing)})
	}
	// A keyframe is asked for again only while frames keep coming that are not one.
	if (v.refresh || v.assembler.wantsKey()) && v.reception.lastArrival.After(v.lastKeyAsk) && now.Sub(v.lastKeyAsk) > 300*time.Millisecond+roundTrip {
		v.lastKeyAsk = now
		out = append(out, &rtcp.PictureLossIndication{SenderSSRC: from, MediaSSRC: v.reception.ssrc})
	}
	return out, wake
}
