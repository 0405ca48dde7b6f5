package stream

import (
	"time"

	"github.com/pion/rtcp"
)

// reportEvery is the interval of sender and receiver reports.
const reportEvery = time.Second

// sdesMID is the SDES item that names a source's media section.
const sdesMID rtcp.SDESType = 15

// sendSenderReports ties each RTP clock to the capture clock, which lip sync needs. It returns when it is next due.
func (s *Sender) sendSenderReports(now time.Time) time.Time {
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
	_ = s.wire.WriteRTCP(append(packets, s.sdes())) // the next report makes up for a lost one
	return now.Add(reportEvery)
}

// sdes gives the CNAME and the MID (RFC 8843, section 15.1) of each source that is in use.
func (s *Sender) sdes() *rtcp.SourceDescription {
	description := &rtcp.SourceDescription{}
	for _, o := range s.sources {
		if o.packets == 0 {
			continue
		}
		chunk := rtcp.NewCNAMESourceDescription(o.ssrc, o.track.CNAME).Chunks[0]
		if len(o.mid) > 0 {
			chunk.Items = append(chunk.Items, rtcp.SourceDescriptionItem{Type: sdesMID, Text: string(o.mid)})
		}
		description.Chunks = append(description.Chunks, chunk)
	}
	return description
}

// readReportBlocks takes the RTT from receiver report blocks. Congestion control gets the loss of the first video
// track, or of the first audio track if no video is being sent.
func (s *Sender) readReportBlocks(now time.Time, reports []rtcp.ReceptionReport) {
	main := s.videos[0].media
	if now.Sub(main.clock.captured) > 2*reportEvery {
		main = s.audios[0].media
	}
	for _, r := range reports {
		var rtt time.Duration
		if elapsed := uint32(toNTP(now)>>16) - r.LastSenderReport - r.Delay; r.LastSenderReport != 0 && elapsed < toNTPShort(time.Minute) {
			rtt = fromNTPShort(elapsed)
			s.control.OnAcknowledged(now.Add(-rtt - fromNTPShort(r.Delay)))
		}
		if r.SSRC == main.ssrc {
			s.control.OnReceiverReport(now, float64(r.FractionLost)/256, rtt)
		}
	}
}

func (r *Receiver) sendReceiverReport(now time.Time) {
	if now.Sub(r.lastReport) < reportEvery {
		return
	}
	r.lastReport = now
	var reports []rtcp.ReceptionReport
	for _, reception := range r.receptions {
		reports = reception.reportBlock(now, reports)
	}
	if len(reports) > 0 {
		_ = r.wire.WriteRTCP(r.compound(reports)) // the next report makes up for a lost one
	}
}

// compound is what a compound RTCP packet begins with: a receiver report and the CNAME (RFC 3550, section 6.1).
func (r *Receiver) compound(reports []rtcp.ReceptionReport) []rtcp.Packet {
	return []rtcp.Packet{&rtcp.ReceiverReport{SSRC: r.ssrc(), Reports: reports}, rtcp.NewCNAMESourceDescription(r.ssrc(), r.videos[0].track.CNAME)}
}
