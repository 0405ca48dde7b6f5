package stream

import (
	"encoding/binary"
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

// Receiver turns the RTP packets of one connection into video frames and audio packets, and sends the RTCP that the
// sender needs. It and its tracks must be used from one goroutine at a time.
type Receiver struct {
	parameters Parameters
	wire       Wire
	start      time.Time
	packet     rtp.Packet

	videos     []*VideoReceiver
	audios     []*AudioReceiver
	tracks     []receiverTrack
	receptions []*reception
	routes     map[uint32]receiverTrack // by SSRC

	twcc       *twcc.Recorder
	twccDue    time.Time // zero when nothing is unreported
	lastTWCC   time.Time
	unreported media.Bytes
	lastReport time.Time
	outgoing   []rtcp.Packet
	bytes      media.Bytes
}

// receiverTrack is a VideoReceiver or a AudioReceiver.
type receiverTrack interface {
	negotiated() Track
	takes(payloadType uint8) bool
	packet(p *rtp.Packet, data []byte, arrived time.Time)
}

// NewReceiver returns a receiver. Give its tracks their functions before the first packet.
func NewReceiver(p Parameters, wire Wire, now time.Time) *Receiver {
	r := &Receiver{parameters: p, wire: wire, start: now, lastReport: now, routes: map[uint32]receiverTrack{}}
	for _, t := range p.Video {
		v := newVideoReceiver(t)
		r.videos, r.tracks, r.receptions = append(r.videos, v), append(r.tracks, v), append(r.receptions, &v.reception)
	}
	for _, t := range p.Audio {
		a := newAudioReceiver(t)
		r.audios, r.tracks, r.receptions = append(r.audios, a), append(r.tracks, a), append(r.receptions, &a.reception)
	}
	r.twcc = twcc.NewRecorder(r.ssrc())
	return r
}

// VideoTrack returns a track by its index in the parameters, or nil if there is none.
func (r *Receiver) VideoTrack(index int) *VideoReceiver { return at(r.videos, index) }

// AudioTrack is like VideoTrack.
func (r *Receiver) AudioTrack(index int) *AudioReceiver { return at(r.audios, index) }

// Packet takes one RTP packet. One that is malformed or was not negotiated is ignored.
func (r *Receiver) Packet(data []byte, arrived time.Time) {
	p := &r.packet
	if len(data) > MaxPacket || p.Unmarshal(data) != nil {
		return
	}
	r.bytes += media.Bytes(len(data)) + transportOverhead
	to := r.route(p)
	if to == nil || !to.negotiated().Receive {
		return
	}
	to.packet(p, data, arrived)
	if id := to.negotiated().TWCC; id != 0 && len(p.GetExtension(id)) >= 2 {
		r.recordTWCC(p, binary.BigEndian.Uint16(p.GetExtension(id)), media.Bytes(len(data)), arrived)
	}
}

// route finds a packet's track by its MID, or else by the MID that its SSRC last had, or else as the
// first that has its payload type (RFC 8843, section 9.2).
func (r *Receiver) route(p *rtp.Packet) (first receiverTrack) {
	for _, t := range r.tracks {
		if p.PayloadType == 0 || !t.takes(p.PayloadType) {
			continue
		}
		if track := t.negotiated(); track.MIDExtension != 0 && string(p.GetExtension(track.MIDExtension)) == track.MID {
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

// Counts returns the bytes received, and the packets repaired by retransmission or FEC.
func (r *Receiver) Counts() (bytes media.Bytes, repaired uint64) {
	for _, v := range r.videos {
		repaired += v.assembler.repaired
	}
	return r.bytes, repaired
}
