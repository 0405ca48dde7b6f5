package stream

import (
	"encoding/binary"
	"time"
)

// historyPackets is about two seconds at the default ceiling. An older packet cannot be repeated,
// and the receiver then asks for a keyframe.
const historyPackets = 512

// history keeps the video packets that have left, and the queue of those to send again.
type history struct {
	packets [historyPackets]keptPacket
	queue   []uint16 // each kept packet at most once
}

type keptPacket struct {
	sequence  uint16
	timestamp uint32
	marker    bool
	payload   []byte
	queued    bool
	resent    time.Time
}

// slot returns the emptied place for a new packet.
func (h *history) slot(sequence uint16) *keptPacket {
	p := &h.packets[sequence%historyPackets]
	*p = keptPacket{sequence: sequence, payload: p.payload[:0]}
	return p
}

// ask queues a packet, unless a copy sent after since may still be on its way.
func (h *history) ask(sequence uint16, since time.Time) {
	p := &h.packets[sequence%historyPackets]
	if p.sequence == sequence && len(p.payload) > 0 && !p.queued && !p.resent.After(since) && len(h.queue) < historyPackets {
		p.queued = true
		h.queue = append(h.queue, sequence)
	}
}

func (h *history) asked() bool { return len(h.queue) > 0 }

func (s *Sender) retransmit(now time.Time) {
	h := &s.history
	sequence := h.queue[0]
	h.queue = h.queue[:copy(h.queue, h.queue[1:])]
	p := &h.packets[sequence%historyPackets]
	if p.sequence != sequence {
		return
	}
	p.queued, p.resent = false, now
	s.counts.Retransmitted++
	from, payload := &s.repair, p.payload
	if s.terms.RTX != 0 {
		s.begin(from, s.terms.RTX, p.timestamp)
		s.scratch = append(binary.BigEndian.AppendUint16(s.scratch[:0], sequence), payload...)
		payload = s.scratch
	} else {
		s.begin(&s.video, s.terms.Video.PayloadType, p.timestamp)
		from, s.header.SequenceNumber = nil, sequence
	}
	s.header.Marker = p.marker
	s.stampPlayout()
	s.send(now, from, s.terms.Video, payload, s.inBurst)
}
