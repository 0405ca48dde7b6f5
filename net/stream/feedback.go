package stream

import (
	"cmp"
	"time"

	"github.com/pion/rtcp"

	"github.com/confer-rtc/confer/net/congestion"
)

// reportEvery is the interval of sender and receiver reports.
const reportEvery = time.Second

// sdesMID is the SDES item that names a source's media section.
const sdesMID rtcp.SDESType = 15

// Feedback takes the RTCP that the peer sent.
func (s *Sender) Feedback(now time.Time, packets []rtcp.Packet) {
	for _, packet := range packets {
		switch p := packet.(type) {
		case *rtcp.TransportLayerCC:
			s.control.Feedback(now, s.readArrivals(p))
		case *rtcp.TransportLayerNack:
			for _, pair := range p.Nacks {
				for sequence := range pair.Range {
					if v := s.videoOf(p.MediaSSRC); v != nil {
						v.history.ask(sequence, now.Add(-s.control.BaseTrip()*3/4))
					}
				}
			}
		case *rtcp.PictureLossIndication, *rtcp.FullIntraRequest:
			for _, ssrc := range p.DestinationSSRC() {
				cmp.Or(s.videoOf(ssrc), s.videos[0]).askKey(now) // some servers name no stream
			}
		case *rtcp.ReceiverReport:
			s.readReports(now, p.Reports)
		case *rtcp.SenderReport:
			s.readReports(now, p.Reports)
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

// readArrivals unpacks transport-wide feedback (draft-holmer-rmcat-transport-wide-cc-extensions-01).
func (s *Sender) readArrivals(p *rtcp.TransportLayerCC) []congestion.Arrival {
	// The reference time has 24 bits, which are moved to the top to find the nearest wrap.
	s.feedbackAt = extend(s.feedbackAt, p.ReferenceTime<<8)
	at := time.Duration(s.feedbackAt>>8) * 64 * time.Millisecond
	arrivals, deltas := s.arrivals[:0], p.RecvDeltas
	add := func(symbol uint16) {
		if len(arrivals) == int(p.PacketStatusCount) {
			return
		}
		timed := (symbol == rtcp.TypeTCCPacketReceivedSmallDelta || symbol == rtcp.TypeTCCPacketReceivedLargeDelta) && len(deltas) > 0
		if timed {
			at += time.Duration(deltas[0].Delta) * time.Microsecond
			deltas = deltas[1:]
		}
		arrivals = append(arrivals, congestion.Arrival{Sequence: p.BaseSequenceNumber + uint16(len(arrivals)), Lost: !timed, At: at})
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
	s.arrivals = arrivals
	return arrivals
}

// readReports heeds the report on the pictures, or on the sound where no picture is sent.
func (s *Sender) readReports(now time.Time, reports []rtcp.ReceptionReport) {
	main := s.videos[0].media
	if now.Sub(main.clock.captured) > 2*reportEvery {
		main = s.sounds[0].media
	}
	for _, r := range reports {
		var trip time.Duration
		if elapsed := uint32(toNTP(now)>>16) - r.LastSenderReport - r.Delay; r.LastSenderReport != 0 && elapsed < toShort(time.Minute) {
			trip = fromShort(elapsed)
			s.control.Reached(now.Add(-trip - fromShort(r.Delay)))
		}
		if r.SSRC == main.ssrc {
			s.control.Report(now, float64(r.FractionLost)/256, trip)
		}
	}
}

// describe gives the CNAME and the MID (RFC 8843, section 15.1) of each source that is in use.
func (s *Sender) describe() *rtcp.SourceDescription {
	description := &rtcp.SourceDescription{}
	for _, o := range s.sources {
		if o.packets == 0 {
			continue
		}
		chunk := rtcp.NewCNAMESourceDescription(o.ssrc, o.cname).Chunks[0]
		if len(o.mid) > 0 {
			chunk.Items = append(chunk.Items, rtcp.SourceDescriptionItem{Type: sdesMID, Text: string(o.mid)})
		}
		description.Chunks = append(description.Chunks, chunk)
	}
	return description
}

// sendReports ties each RTP clock to the capture clock, which is what lip sync needs.
func (s *Sender) sendReports(now time.Time) time.Time {
	if due := s.lastReport.Add(reportEvery); due.After(now) {
		return due
	}
	var packets []rtcp.Packet
	for _, o := range s.sources {
		if o.packets == 0 || o.clock.rate == 0 {
			continue
		}
		packets = append(packets, &rtcp.SenderReport{
			SSRC: o.ssrc, NTPTime: toNTP(now), PacketCount: o.packets, OctetCount: o.octets,
			RTPTime: o.timestamp() + uint32(ticks(now.Sub(o.clock.captured), o.clock.rate)),
		})
	}
	if len(packets) == 0 {
		return time.Time{}
	}
	s.lastReport = now
	_ = s.wire.WriteRTCP(append(packets, s.describe())) // the next report makes up for a lost one
	return now.Add(reportEvery)
}
