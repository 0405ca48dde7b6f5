package stream

import (
	"encoding/binary"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/congestion"
)

// historyPackets is about two seconds at the default maximum bit rate. An older packet cannot be retransmitted, and
// the receiver then sends a PLI.
const historyPackets = 512

// maxResendAge bounds the age of a packet that is resent without RTX. Much later, the peer would take its
// transport-wide sequence number for a new one.
const maxResendAge = 10 * time.Second

// rtxHistory keeps the video packets that have been sent, and the queue of those to retransmit.
type rtxHistory struct {
	packets []sentPacket // nil until the first has left
	queue   []uint16     // each kept packet at most once
	// unconfirmed is the first packet that proactiveRTX does not know to have arrived.
	unconfirmed uint16
}

type sentPacket struct {
	sequence    uint16
	timestamp   uint32
	rtx         uint8 // its RTX payload type
	marker      bool
	header      []byte // as it left; kept only for a peer without RTX
	payload     []byte
	sentAt      time.Time
	queued      bool
	proactive   bool // queued without a known loss, so a NACK for it is still answered
	resent      time.Time
	twccNumbers []uint16  // the transport-wide sequence numbers of the packet and its retransmissions
	overdue     time.Time // when proactiveRTX takes the lack of feedback for a loss
}

// slot returns the emptied place for a new packet.
func (h *rtxHistory) slot(sequence uint16) *sentPacket {
	if h.packets == nil {
		h.packets = make([]sentPacket, historyPackets)
	}
	p := &h.packets[sequence%historyPackets]
	*p = sentPacket{sequence: sequence, header: p.header[:0], payload: p.payload[:0], twccNumbers: p.twccNumbers[:0]}
	return p
}

// request queues a packet, unless it was retransmitted after since and so may still be on its way.
func (h *rtxHistory) request(sequence uint16, since time.Time) {
	if h.packets == nil {
		return
	}
	p := &h.packets[sequence%historyPackets]
	if p.sequence == sequence && len(p.payload) > 0 && !p.queued && !p.resent.After(since) && len(h.queue) < historyPackets {
		p.queued, p.proactive = true, false
		h.queue = append(h.queue, sequence)
	}
}

// requestProactive queues a packet that is not known to be lost.
func (h *rtxHistory) requestProactive(p *sentPacket, now time.Time) {
	if !p.queued {
		h.request(p.sequence, now)
		p.proactive = true
	}
}

func (h *rtxHistory) pending() bool { return len(h.queue) > 0 }

func (v *VideoSender) retransmit(now time.Time) {
	s, h := v.sender, &v.history
	sequence := h.queue[0]
	h.queue = h.queue[:copy(h.queue, h.queue[1:])]
	p := &h.packets[sequence%historyPackets]
	if p.sequence != sequence {
		return
	}
	if p.queued = false; !p.proactive {
		p.resent = now
	}
	if v.rtx.payloadType == 0 {
		v.resendWithoutRTX(now, p)
		return
	}
	s.counts.Retransmitted++
	s.begin(v.rtx, p.timestamp)
	s.scratch = append(binary.BigEndian.AppendUint16(s.scratch[:0], sequence), p.payload...)
	s.header.PayloadType, s.header.Marker = p.rtx, p.marker
	s.stampPlayout(v.media.track)
	number := s.send(now, v.rtx, &v.repairs, s.scratch, s.inBurst)
	if len(p.twccNumbers) < int(proactiveFor/proactiveEvery) {
		p.twccNumbers = append(p.twccNumbers, 0)
	}
	p.twccNumbers[len(p.twccNumbers)-1] = number
	silent := p.overdue
	p.overdue = s.linkQueue.drained.Add(s.control.FeedbackDelay())
	if s.control.State(p.twccNumbers[0]) == congestion.InFlight && !now.Before(silent) { // still no feedback
		p.overdue = s.linkQueue.drained.Add(proactiveEvery)
	}
}

// resendWithoutRTX sends a packet again byte for byte. SRTP makes its nonce from the SSRC and the sequence number,
// and a nonce that protects two different packets gives away the authentication key (RFC 7714, section 8.4). So even
// the transport-wide sequence number stays.
func (v *VideoSender) resendWithoutRTX(now time.Time, p *sentPacket) {
	s := v.sender
	if now.Sub(p.sentAt) > maxResendAge {
		return
	}
	s.counts.Retransmitted++
	_, _ = s.header.Unmarshal(p.header) // it was marshalled here
	size := media.Bytes(len(p.header)+len(p.payload)) + transportOverhead
	if number := s.header.GetExtension(v.media.track.TWCC); number != nil {
		s.control.OnResent(now, binary.BigEndian.Uint16(number), size)
		s.lastSent = now
	} else {
		s.control.OnSentWithoutTWCC(now, size)
	}
	s.write(now, &v.repairs, p.payload, size)
}
