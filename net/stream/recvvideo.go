package stream

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/vp8/vp8rtp"
	"github.com/confer-rtc/confer/internal/media"
)

// VideoReceiver is one incoming track of pictures.
type VideoReceiver struct {
	terms      Terms
	reception  reception
	assembler  assembler
	lastKeyAsk time.Time
	refresh    bool
	// header is a copy of the packet's, and parsed points into it.
	header []byte
	parsed rtp.Header
}

func newVideoReceiver(terms Terms) *VideoReceiver {
	v := &VideoReceiver{terms: terms}
	v.reception.clock.rate = videoClock
	v.Deliver(vp8rtp.Format{}, func(media.CodedPicture) {})
	return v
}

// Deliver names the track's payload format, and what gets each frame whose references it has already
// been given, in order. The data is valid only during the call.
func (v *VideoReceiver) Deliver(format codec.PayloadFormat, picture func(media.CodedPicture)) {
	v.assembler.format = format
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
	return payloadType == v.terms.Video.PayloadType || payloadType == v.terms.RTX || payloadType == v.terms.Parity
}

func (v *VideoReceiver) packet(p *rtp.Packet, data []byte, arrived time.Time) {
	switch r := &v.reception; {
	case p.PayloadType == v.terms.Video.PayloadType:
		sequence, timestamp := r.observe(p, v.terms.Video, arrived)
		v.assembler.add(arrived, piece{sequence: sequence, timestamp: timestamp, marker: p.Marker, header: v.coveredHeader(p, data), payload: p.Payload}, false)
	case p.PayloadType == v.terms.RTX && len(p.Payload) >= 2:
		sequence, timestamp := r.place(binary.BigEndian.Uint16(p.Payload), p.Timestamp)
		v.assembler.add(arrived, piece{sequence: sequence, timestamp: timestamp, marker: p.Marker, payload: p.Payload[2:]}, true)
	case p.PayloadType == v.terms.Parity && parity(p.Payload).usable(r.ssrc):
		first, timestamp := r.place(parity(p.Payload).first(), p.Timestamp)
		v.assembler.addParity(arrived, first, timestamp, p.Payload)
	}
}

// coveredHeader returns a packet's header as its sender's parity has it. It is empty for a packet
// with padding, which is not kept.
func (v *VideoReceiver) coveredHeader(p *rtp.Packet, data []byte) []byte {
	if v.terms.Parity == 0 || p.Padding {
		return nil
	}
	v.header = append(v.header[:0], data[:len(data)-len(p.Payload)]...)
	_, _ = v.parsed.Unmarshal(v.header) // it has been parsed once already
	clear(v.parsed.GetExtension(v.terms.Video.TransportSequence))
	return v.header
}

// requests appends the NACK and the request for a keyframe that are due, and says when to look again.
func (v *VideoReceiver) requests(out []rtcp.Packet, from uint32, now time.Time, roundTrip time.Duration) ([]rtcp.Packet, time.Time) {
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
