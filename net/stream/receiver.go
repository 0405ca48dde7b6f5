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

// maxRoutes bounds the SSRCs whose tracks are remembered.
const maxRoutes = 64

// Receiver turns the packets of one connection into whole pictures and sound, and writes the
// feedback that the sender needs. Its fields and methods for pictures and sound are those of the first
// track of each kind. It is not safe for concurrent use, nor beside its tracks.
type Receiver struct {
	// Picture gets each frame whose references it has already been given, in order. Sound gets every
	// packet as it comes. The data is valid only during the call.
	Picture func(media.CodedPicture)
	Sound   func(media.CodedSound)

	terms  Terms
	wire   Wire
	start  time.Time
	packet rtp.Packet

	videos     []*VideoReceiver
	sounds     []*SoundReceiver
	tracks     []incoming
	receptions []*reception
	routes     map[uint32]incoming // by SSRC

	arrivals     *twcc.Recorder
	feedbackDue  time.Time // zero when nothing is unreported
	lastFeedback time.Time
	unreported   media.Bytes
	lastReport   time.Time
	outgoing     []rtcp.Packet
	bytes        media.Bytes
}

// incoming is a track of either kind.
type incoming interface {
	agreed() Track
	takes(payloadType uint8) bool
	packet(p *rtp.Packet, data []byte, arrived time.Time)
}

// NewReceiver returns a receiver. Set Picture and Sound before the first packet.
func NewReceiver(terms Terms, wire Wire, now time.Time) *Receiver {
	r := &Receiver{terms: terms, wire: wire, start: now, lastReport: now, routes: map[uint32]incoming{}}
	r.arrivals = twcc.NewRecorder(r.ssrc())
	for t := &terms; t != nil; t = t.More {
		video, sound := newVideoReceiver(*t), newSoundReceiver(*t)
		r.videos, r.sounds = append(r.videos, video), append(r.sounds, sound)
		r.tracks, r.receptions = append(r.tracks, sound, video), append(r.receptions, &video.reception, &sound.reception)
	}
	r.videos[0].Deliver(func(p media.CodedPicture) { r.Picture(p) })
	r.sounds[0].Sound = func(s media.CodedSound) { r.Sound(s) }
	return r
}

// VideoTrack returns a track by its place in the terms, from zero, or nil if they have no such place.
func (r *Receiver) VideoTrack(place int) *VideoReceiver { return at(r.videos, place) }

// SoundTrack is like VideoTrack.
func (r *Receiver) SoundTrack(place int) *SoundReceiver { return at(r.sounds, place) }

// ssrc is the one that feedback is sent under.
func (r *Receiver) ssrc() uint32 { return max(r.terms.Video.SSRC, 1) }

// Packet takes one RTP packet. One that is malformed or was not negotiated is ignored.
func (r *Receiver) Packet(data []byte, arrived time.Time) {
	p := &r.packet
	if len(data) > MaxPacket || p.Unmarshal(data) != nil {
		return
	}
	r.bytes += media.Bytes(len(data)) + wrapping
	to := r.route(p)
	if to == nil || !to.agreed().Receive {
		return
	}
	to.packet(p, data, arrived)
	if id := to.agreed().TransportSequence; id != 0 && len(p.GetExtension(id)) >= 2 {
		r.arrivals.Record(p.SSRC, binary.BigEndian.Uint16(p.GetExtension(id)), arrived.Sub(r.start).Microseconds())
		r.planFeedback(arrived, media.Bytes(len(data)), p.Marker)
	}
}

// route finds a packet's track by its MID, or else by the MID that its SSRC last had, or else as the
// first that has its payload type (RFC 8843, section 9.2).
func (r *Receiver) route(p *rtp.Packet) (first incoming) {
	for _, t := range r.tracks {
		if p.PayloadType == 0 || !t.takes(p.PayloadType) {
			continue
		}
		if track := t.agreed(); track.MIDExtension != 0 && string(p.GetExtension(track.MIDExtension)) == track.MID {
			if r.routes[p.SSRC] != t && len(r.routes) < maxRoutes {
				r.routes[p.SSRC] = t
			}
			return t
		}
		if first == nil || r.routes[p.SSRC] == t {
			first = t
		}
	}
	return first
}

// Control takes the RTCP that the peer sent.
func (r *Receiver) Control(packets []rtcp.Packet, arrived time.Time) {
	for _, packet := range packets {
		if report, ok := packet.(*rtcp.SenderReport); ok {
			for _, reception := range r.receptions {
				reception.senderReport(report, arrived)
			}
		}
	}
}

// NeedKey is [VideoReceiver.NeedKey].
func (r *Receiver) NeedKey() { r.videos[0].NeedKey() }

// RefreshKey is [VideoReceiver.RefreshKey].
func (r *Receiver) RefreshKey() { r.videos[0].RefreshKey() }

// Counts returns the bytes received, and the packets repaired by retransmission or parity.
func (r *Receiver) Counts() (bytes media.Bytes, repaired uint64) {
	for _, v := range r.videos {
		repaired += v.assembler.repaired
	}
	return r.bytes, repaired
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
// not before the next packet. roundTrip is the best guess at the time that a repair takes. If it is
// zero, that time is measured.
func (r *Receiver) Respond(now time.Time, roundTrip time.Duration) time.Time {
	out := r.outgoing[:0]
	var wake time.Time
	for _, v := range r.videos {
		var next time.Time
		out, next = v.requests(out, r.ssrc(), now, roundTrip)
		wake = earliest(wake, next)
	}
	if !r.feedbackDue.IsZero() && (len(out) > 0 || !r.feedbackDue.After(now)) {
		out = append(out, r.arrivals.BuildFeedbackPacket()...)
		r.feedbackDue, r.lastFeedback, r.unreported = time.Time{}, now, 0
	}
	if now.Sub(r.lastReport) >= reportEvery {
		r.lastReport = now
		var reports []rtcp.ReceptionReport
		for _, reception := range r.receptions {
			reports = reception.report(now, reports)
		}
		if len(reports) > 0 {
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
