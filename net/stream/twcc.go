package stream

import (
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/congestion"
)

// recordTWCC notes a packet's arrival and decides when TWCC feedback is due. Another confer gets it right after each
// frame, because its congestion window waits for it. A browser gets the interval that it is used to. A low-rate
// stream gets a longer one, because the return path may be as slow.
func (r *Receiver) recordTWCC(p *rtp.Packet, sequence uint16, size media.Bytes, arrived time.Time) {
	const quick, usual, slow = 25 * time.Millisecond, 50 * time.Millisecond, 120 * time.Millisecond
	const worthReporting media.Bytes = 600
	r.twcc.Record(p.SSRC, sequence, arrived.Sub(r.start).Microseconds())
	r.unreported += size
	due := arrived.Add(slow)
	switch {
	case r.unreported < worthReporting:
	case !r.parameters.QuickFeedback:
		due = r.lastTWCC.Add(usual)
	case p.Marker:
		due = arrived
	default:
		due = arrived.Add(quick)
	}
	r.twccDue = earliest(r.twccDue, due)
}

// appendTWCC writes TWCC feedback when it is due, or earlier if out has other feedback to send.
func (r *Receiver) appendTWCC(out []rtcp.Packet, now time.Time) []rtcp.Packet {
	if r.twccDue.IsZero() || len(out) == 0 && r.twccDue.After(now) {
		return out
	}
	r.twccDue, r.lastTWCC, r.unreported = time.Time{}, now, 0
	return append(out, r.twcc.BuildFeedbackPacket()...)
}

// readTWCC unpacks TWCC feedback (draft-holmer-rmcat-transport-wide-cc-extensions-01).
func (s *Sender) readTWCC(p *rtcp.TransportLayerCC) []congestion.PacketResult {
	// The reference time has 24 bits, which are moved to the top to find the nearest wrap.
	s.twccReference = unwrap(s.twccReference, p.ReferenceTime<<8)
	at := time.Duration(s.twccReference>>8) * 64 * time.Millisecond
	arrivals, deltas := s.twccResults[:0], p.RecvDeltas
	add := func(symbol uint16) {
		if len(arrivals) == int(p.PacketStatusCount) {
			return
		}
		timed := (symbol == rtcp.TypeTCCPacketReceivedSmallDelta || symbol == rtcp.TypeTCCPacketReceivedLargeDelta) && len(deltas) > 0
		if timed {
			at += time.Duration(deltas[0].Delta) * time.Microsecond
			deltas = deltas[1:]
		}
		arrivals = append(arrivals, congestion.PacketResult{Sequence: p.BaseSequenceNumber + uint16(len(arrivals)), Lost: !timed, At: at})
	}
	for _, chunk := range p.PacketChunks {
		switch c := chunk.(type) {
		case *rtcp.RunLengthChunk:
			for range c.RunLength {
				add(c.PacketStatusSymbol)
			}
		case *rtcp.StatusVectorChunk:
			for _, symbol := range c.SymbolList {
				add(symbol)
			}
		}
	}
	s.twccResults = arrivals
	return arrivals
}
