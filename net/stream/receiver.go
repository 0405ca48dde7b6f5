package stream

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/pion/interceptor/pkg/twcc"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
)

// MaxPacket is the longest packet that the receiver takes.
const MaxPacket = 1500

// Receiver turns the packets of one connection into whole pictures and sound, and writes the
// feedback that the sender needs. It is not safe for concurrent use.
type Receiver struct {
	// Picture gets each frame whose references it has already been given, in order. Sound gets every
	// packet as it comes. The data is valid only during the call.
	Picture func(media.CodedPicture)
	Sound   func(media.CodedSound)

	terms  Terms
	wire   Wire
	start  time.Time
	packet rtp.Packet
	// header is a copy of the packet's, and parsed points into it.
	header []byte
	parsed rtp.Header

	video, sound reception
	assembler    assembler
	lastKeyAsk   time.Time
	refresh      bool

	arrivals     *twcc.Recorder
	feedbackDue  time.Time // zero when nothing is unreported
	lastFeedback time.Time
	unreported   media.Bytes
	lastReport   time.Time
	outgoing     []rtcp.Packet
	bytes        media.Bytes
}

// NewReceiver returns a receiver. Set Picture and Sound before the first packet.
func NewReceiver(terms Terms, wire Wire, now time.Time) *Receiver {
	r := &Receiver{terms: terms, wire: wire, start: now, lastReport: now}
	r.arrivals = twcc.NewRecorder(r.ssrc())
	r.video.clock.rate, r.sound.clock.rate = videoClock, soundClock
	r.assembler.deliver = func(p media.CodedPicture) {
		p.Captured = r.video.clock.time(p.Timestamp)
		r.refresh = r.refresh && !p.Key
		r.Picture(p)
	}
	return r
}

// ssrc is the one that feedback is sent under.
func (r *Receiver) ssrc() uint32 { return max(r.terms.Video.SSRC, 1) }

// Packet takes one RTP packet. One that is malformed or was not negotiated is ignored.
func (r *Receiver) Packet(data []byte, arrived time.Time) {
	p := &r.packet
	if len(data) > MaxPacket || p.Unmarshal(data) != nil {
		return
	}
	r.bytes += media.Bytes(len(data)) + wrapping
	is := func(payloadType uint8) bool { return payloadType != 0 && p.PayloadType == payloadType }
	track := r.terms.Video
	if is(r.terms.Audio.PayloadType) {
		track = r.terms.Audio
	}
	if !track.Receive {
		return
	}
	switch {
	case is(r.terms.Audio.PayloadType):
		sequence, timestamp := r.sound.observe(p, track, arrived)
		if len(p.Payload) > 0 {
			r.Sound(media.CodedSound{
				Data: p.Payload, Sequence: sequence, Timestamp: timestamp, Captured: r.sound.clock.time(timestamp), Arrived: arrived,
			})
		}
	case is(track.PayloadType):
		sequence, timestamp := r.video.observe(p, track, arrived)
		r.assembler.add(arrived, piece{sequence: sequence, timestamp: timestamp, marker: p.Marker, header: r.coveredHeader(data), payload: p.Payload}, false)
	case is(r.terms.RTX) && len(p.Payload) >= 2:
		sequence, timestamp := r.video.place(binary.BigEndian.Uint16(p.Payload), p.Timestamp)
		r.assembler.add(arrived, piece{sequence: sequence, timestamp: timestamp, marker: p.Marker, payload: p.Payload[2:]}, true)
	case is(r.terms.Parity) && parity(p.Payload).usable(r.video.ssrc):
		first, timestamp := r.video.place(parity(p.Payload).first(), p.Timestamp)
		r.assembler.addParity(arrived, first, timestamp, p.Payload)
	}
	if value := p.GetExtension(track.TransportSequence); track.TransportSequence != 0 && len(value) >= 2 {
		r.arrivals.Record(p.SSRC, binary.BigEndian.Uint16(value), arrived.Sub(r.start).Microseconds())
		r.planFeedback(arrived, media.Bytes(len(data)), p.Marker)
	}
}

// coveredHeader returns the header of the packet in hand as its sender's parity has it. It is empty
// for a packet with padding, which is not kept.
func (r *Receiver) coveredHeader(data []byte) []byte {
	p := &r.packet
	if r.terms.Parity == 0 || p.Padding {
		return nil
	}
	r.header = append(r.header[:0], data[:len(data)-len(p.Payload)]...)
	_, _ = r.parsed.Unmarshal(r.header) // it has been parsed once already
	clear(r.parsed.GetExtension(r.terms.Video.TransportSequence))
	return r.header
}

// Control takes the RTCP that the peer sent.
func (r *Receiver) Control(packets []rtcp.Packet, arrived time.Time) {
	for _, packet := range packets {
		if report, ok := packet.(*rtcp.SenderReport); ok {
			r.video.senderReport(report, arrived)
			r.sound.senderReport(report, arrived)
		}
	}
}

// NeedKey withholds pictures until a keyframe comes, and asks for one.
func (r *Receiver) NeedKey() { r.assembler.needKey() }

// RefreshKey asks for a keyframe and goes on delivering pictures meanwhile.
func (r *Receiver) RefreshKey() { r.refresh = true }

// Counts returns the bytes received, and the packets repaired by retransmission or parity.
func (r *Receiver) Counts() (bytes media.Bytes, repaired uint64) {
	return r.bytes, r.assembler.repaired
}

// planFeedback reports soon after each frame to another confer, whose window waits for it. A browser
// gets the interval that it is used to, and a thin stream a longer one, for the way back may be as thin.
func (r *Receiver) planFeedback(arrived time.Time, size media.Bytes, endsFrame bool) {
	const quick, usual, slow = 25 * time.Millisecond, 50 * time.Millisecond, 120 * time.Millisecond
	const worthReporting media.Bytes = 600
	r.unreported += size
	due := arrived.Add(slow)
	switch {
	case r.unreported < worthReporting:
	case !r.terms.QuickFeedback:
		due = r.lastFeedback.Add(usual)
	case endsFrame:
		due = arrived
	default:
		due = arrived.Add(quick)
	}
	r.feedbackDue = earliest(r.feedbackDue, due)
}

// compound is what a compound packet begins with: a report and the CNAME (RFC 3550, section 6.1).
func (r *Receiver) compound(reports []rtcp.ReceptionReport) []rtcp.Packet {
	return []rtcp.Packet{&rtcp.ReceiverReport{SSRC: r.ssrc(), Reports: reports}, rtcp.NewCNAMESourceDescription(r.ssrc(), r.terms.CNAME)}
}

// Respond sends the feedback that is due, and returns when it should be called again, or zero if
// not before the next packet. roundTrip is the best guess at the time that a repair takes.
func (r *Receiver) Respond(now time.Time, roundTrip time.Duration) time.Time {
	out := r.outgoing[:0]
	missing, wake := r.assembler.overdue(now, roundTrip)
	if len(missing) > 0 {
		out = append(out, &rtcp.TransportLayerNack{
			SenderSSRC: r.ssrc(), MediaSSRC: r.video.ssrc, Nacks: rtcp.NackPairsFromSequenceNumbers(missing),
		})
	}
	// A keyframe is asked for again only while frames keep coming that are not one.
	if (r.refresh || r.assembler.wantsKey()) && r.video.lastArrival.After(r.lastKeyAsk) && now.Sub(r.lastKeyAsk) > 300*time.Millisecond+roundTrip {
		r.lastKeyAsk = now
		out = append(out, &rtcp.PictureLossIndication{SenderSSRC: r.ssrc(), MediaSSRC: r.video.ssrc})
	}
	if !r.feedbackDue.IsZero() && (len(out) > 0 || !r.feedbackDue.After(now)) {
		out = append(out, r.arrivals.BuildFeedbackPacket()...)
		r.feedbackDue, r.lastFeedback, r.unreported = time.Time{}, now, 0
	}
	if now.Sub(r.lastReport) >= reportEvery {
		r.lastReport = now
		if reports := r.sound.report(now, r.video.report(now, nil)); len(reports) > 0 {
			_ = r.wire.WriteRTCP(r.compound(reports))
		}
	}
	if len(out) > 0 {
		if r.terms.CompoundRTCP {
			out = slices.Insert(out, 0, r.compound(nil)...)
		}
		_ = r.wire.WriteRTCP(out) // all of it is repeated or made up for by the next
	}
	r.outgoing = out
	return earliest(wake, r.feedbackDue)
}
