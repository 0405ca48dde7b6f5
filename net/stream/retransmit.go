package stream

import (
	"encoding/binary"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/congestion"
)

// historyPackets is about two seconds at the default ceiling. An older packet cannot be repeated,
// and the receiver then asks for a keyframe.
const historyPackets = 512

// repeatLife bounds the age of a packet that is sent again under its own numbers. Much later the peer
// would take its transport-wide number for a new one.
const repeatLife = 10 * time.Second

// history keeps the video packets that have left, and the queue of those to send again.
type history struct {
	packets []keptPacket // nil until the first has left
	queue   []uint16     // each kept packet at most once
	// unconfirmed is the first packet that chase does not know to have arrived.
	unconfirmed uint16
}

type keptPacket struct {
	sequence  uint16
	timestamp uint32
	rtx       uint8 // the payload type of its copies
	marker    bool
	header    []byte // as it left; kept only for a peer without RTX
	payload   []byte
	left      time.Time
	queued    bool
	guessed   bool // its copy is no answer to a known loss, and so does not stand in for one
	resent    time.Time
	numbers   []uint16  // transport-wide, of the packet and its copies
	overdue   time.Time // when chase takes silence for a loss
}

// slot returns the emptied place for a new packet.
func (h *history) slot(sequence uint16) *keptPacket {
	if h.packets == nil {
		h.packets = make([]keptPacket, historyPackets)
	}
	p := &h.packets[sequence%historyPackets]
	*p = keptPacket{sequence: sequence, header: p.header[:0], payload: p.payload[:0], numbers: p.numbers[:0]}
	return p
}

// ask queues a packet, unless a copy sent after since may still be on its way.
func (h *history) ask(sequence uint16, since time.Time) {
	if h.packets == nil {
		return
	}
	p := &h.packets[sequence%historyPackets]
	if p.sequence == sequence && len(p.payload) > 0 && !p.queued && !p.resent.After(since) && len(h.queue) < historyPackets {
		p.queued, p.guessed = true, false
		h.queue = append(h.queue, sequence)
	}
}

// guess queues a packet that may well have arrived.
func (h *history) guess(p *keptPacket, now time.Time) {
	if !p.queued {
		h.ask(p.sequence, now)
		p.guessed = true
	}
}

func (h *history) asked() bool { return len(h.queue) > 0 }

func (v *VideoSender) retransmit(now time.Time) {
	s, h := v.sender, &v.history
	sequence := h.queue[0]
	h.queue = h.queue[:copy(h.queue, h.queue[1:])]
	p := &h.packets[sequence%historyPackets]
	if p.sequence != sequence {
		return
	}
	if p.queued = false; !p.guessed {
		p.resent = now
	}
	if v.rtx.payloadType == 0 {
		v.repeat(now, p)
		return
	}
	s.counts.Retransmitted++
	s.begin(v.rtx, p.timestamp)
	s.scratch = append(binary.BigEndian.AppendUint16(s.scratch[:0], sequence), p.payload...)
	s.header.PayloadType, s.header.Marker = p.rtx, p.marker
	s.stampPlayout(v.media.track)
	number := s.send(now, v.rtx, &v.repairs, s.scratch, s.inBurst)
	if len(p.numbers) < int(chaseFor/chaseEvery) {
		p.numbers = append(p.numbers, 0)
	}
	p.numbers[len(p.numbers)-1] = number
	silent := p.overdue
	p.overdue = s.excess.drained.Add(s.control.ReportTime())
	if s.control.Fate(p.numbers[0]) == congestion.InFlight && !now.Before(silent) { // the silence goes on
		p.overdue = s.excess.drained.Add(chaseEvery)
	}
}

// repeat sends a packet again byte for byte. SRTP makes its nonce of the SSRC and the sequence number,
// and a nonce that protects two different packets gives away the authentication key (RFC 7714,
// section 8.4). So even the transport-wide number stays.
func (v *VideoSender) repeat(now time.Time, p *keptPacket) {
	s := v.sender
	if now.Sub(p.left) > repeatLife {
		return
	}
	s.counts.Retransmitted++
	_, _ = s.header.Unmarshal(p.header) // it was marshalled here
	size := media.Bytes(len(p.header)+len(p.payload)) + wrapping
	if number := s.header.GetExtension(v.media.track.TransportSequence); number != nil {
		s.control.Repeated(now, binary.BigEndian.Uint16(number), size)
		s.lastSent = now
	} else {
		s.control.SentUntracked(now, size)
	}
	s.write(now, &v.repairs, p.payload, size)
}
