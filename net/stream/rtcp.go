package stream

import (
	"cmp"
	"slices"
	"time"

	"github.com/pion/rtcp"
)

// Feedback takes the peer's RTCP about what this end sends: TWCC feedback, NACK, PLI, FIR and report blocks. REMB is
// neither negotiated nor read.
func (s *Sender) Feedback(now time.Time, packets []rtcp.Packet) {
	for _, packet := range packets {
		switch p := packet.(type) {
		case *rtcp.TransportLayerCC:
			s.control.OnTWCC(now, s.readTWCC(p))
		case *rtcp.TransportLayerNack:
			if v := s.videoOf(p.MediaSSRC); v != nil {
				v.onNACK(now, p.Nacks)
			}
		case *rtcp.PictureLossIndication, *rtcp.FullIntraRequest:
			for _, ssrc := range p.DestinationSSRC() {
				cmp.Or(s.videoOf(ssrc), s.videos[0]).onPLI(now) // some servers name no stream
			}
		case *rtcp.ReceiverReport:
			s.readReportBlocks(now, p.Reports)
		case *rtcp.SenderReport:
			s.readReportBlocks(now, p.Reports)
		}
	}
}

func (s *Sender) videoOf(ssrc uint32) *VideoSender {
	for _, v := range s.videos {
		if v.media.ssrc == ssrc {
			return v
		}
	}
	return nil
}

// Control takes the peer's RTCP about what this end receives, which is its sender reports.
func (r *Receiver) Control(packets []rtcp.Packet, arrived time.Time) {
	for _, packet := range packets {
		if report, ok := packet.(*rtcp.SenderReport); ok {
			for _, reception := range r.receptions {
				reception.onSenderReport(report, arrived)
			}
		}
	}
}

// Respond sends the RTCP that is due: NACK, PLI, TWCC feedback and receiver reports. It returns when it should be
// called again, or zero if not before the next packet. If rtt is zero, it is measured from the answers to NACKs.
func (r *Receiver) Respond(now time.Time, rtt time.Duration) time.Time {
	out := r.outgoing[:0]
	var wake time.Time
	for _, v := range r.videos {
		rtt := cmp.Or(rtt, v.assembler.nacks.rtt())
		var next time.Time
		out, next = v.appendNACK(out, r.ssrc(), now, rtt)
		out = v.appendPLI(out, r.ssrc(), now, rtt)
		wake = earliest(wake, next)
	}
	out = r.appendTWCC(out, now)
	r.sendReceiverReport(now)
	if len(out) > 0 {
		if r.parameters.CompoundRTCP {
			out = slices.Insert(out, 0, r.compound(nil)...)
		}
		_ = r.wire.WriteRTCP(out) // all of it is repeated or made up for by the next
	}
	r.outgoing = out
	return earliest(wake, r.twccDue)
}

// ssrc is the sender SSRC of this end's RTCP feedback.
func (r *Receiver) ssrc() uint32 { return max(r.videos[0].track.SSRC, 1) }
