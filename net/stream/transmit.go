package stream

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// probeEvery is how often a shut window is tried, in case everything in flight was lost.
	probeEvery = 200 * time.Millisecond
	// sampleEvery is how often a pair of padding packets samples the capacity when no frame does.
	sampleEvery = time.Second
	// padding is the most that RTP allows in one packet.
	padding = 255
)

// Transmit sends what may leave at now, and returns when it should be called again at the latest.
// It should also be called after every Put, PutSound and Feedback.
func (s *Sender) Transmit(now time.Time) time.Time {
	s.sendSounds(now)
	wake := s.sendReports(now)
	for s.unsent > 0 || s.parityDue || s.history.asked() {
		if next := s.control.NextSend(); next.After(now) {
			return earliest(wake, next)
		}
		// Parity is small and useless once late, so it does not wait for the window.
		if !s.parityDue && !s.control.WindowOpen(now) {
			s.inBurst = false
			return earliest(wake, s.probe(now))
		}
		s.sendNext(now)
	}
	s.inBurst = false
	if s.terms.Video.Send && s.terms.RTX != 0 && s.terms.Video.TransportSequence != 0 {
		wake = earliest(wake, s.sample(now))
	}
	return wake
}

func (s *Sender) sendNext(now time.Time) {
	switch {
	case s.parityDue:
		s.parityDue = false
		s.begin(&s.parities, s.terms.Parity, s.video.timestamp())
		s.send(now, &s.parities, s.terms.Video, s.parity, s.inBurst)
		s.parity = s.parity[:0]
	case s.history.asked():
		s.retransmit(now)
		if s.terms.RTX == 0 { // feedback does not time a copy, so it would look like a gap in the burst
			s.inBurst = false
			return
		}
	default:
		s.sendPicturePacket(now)
	}
	s.inBurst = true
}

func (s *Sender) sendPicturePacket(now time.Time) {
	if s.current == nil {
		s.current, _, _ = s.waiting.Take()
		s.pictureID++
		s.video.clock.timestamp = max(ticks(s.current.captured.Sub(s.start), videoClock), s.video.clock.timestamp+1)
		s.video.clock.captured = s.current.captured
		s.parityRun = 0
		if longest := s.longestParityRun(); longest > 0 {
			runs := (s.current.packets + longest - 1) / longest
			s.parityRun = (s.current.packets + runs - 1) / runs
		}
	}
	f := s.current
	s.unsent -= f.unsent()
	s.begin(&s.video, s.terms.Video.PayloadType, s.video.timestamp())
	if f.next == 0 {
		s.stampCapture(s.terms.Video, f.captured)
	}
	kept := s.history.slot(s.header.SequenceNumber)
	kept.payload = f.take(kept.payload, s.pictureID)
	kept.timestamp, kept.marker, kept.left = s.header.Timestamp, f.next == f.packets, now
	s.unsent += f.unsent()
	s.header.Marker = kept.marker
	s.stampPlayout()
	s.send(now, &s.video, s.terms.Video, kept.payload, s.inBurst)
	if s.terms.RTX == 0 {
		kept.header = s.marshalHeader(kept.header)
	}
	if s.parityRun > 0 {
		s.protect(kept.payload)
	}
	if kept.marker {
		s.finish(now, f)
	}
}

// protect adds the packet that has just left to the parity.
func (s *Sender) protect(payload []byte) {
	if len(s.parity) == 0 {
		s.parity = s.parity.begin(s.video.ssrc, s.header.SequenceNumber)
	}
	clear(s.extensions.sequence[:])
	s.scratch = s.marshalHeader(s.scratch)
	s.parity = s.parity.add(s.scratch, payload)
	s.parityDue = s.header.Marker || s.parity.span() == s.parityRun
}

// marshalHeader overwrites room with the header of the packet that has just left.
func (s *Sender) marshalHeader(room []byte) []byte {
	size := s.header.MarshalSize()
	room = slices.Grow(room[:0], size)[:size]
	_, _ = s.header.MarshalTo(room) // it has been marshalled once already
	return room
}

func (s *Sender) finish(now time.Time, f *Frame) {
	s.counts.Frames++
	if f.key {
		s.counts.Keyframes++
		s.keyAsked = false
	}
	if s.PictureLeft != nil {
		s.PictureLeft(media.CodedPicture{Data: f.data, Key: f.key, Timestamp: s.video.clock.timestamp, Captured: f.captured, Arrived: now})
	}
	s.current = nil
	f.recycle()
}

// longestParityRun is the most packets that one parity packet should cover, or zero for no parity.
// On a short round trip a retransmission is nearly as quick and much cheaper.
func (s *Sender) longestParityRun() int {
	loss := s.control.Loss()
	if s.terms.ParitySSRC == 0 || loss < 0.005 || s.control.BaseTrip() < 20*time.Millisecond {
		return 0
	}
	return min(max(int(0.2/loss), 3), 12)
}

// probe sends one packet through a shut window now and then. Its feedback settles all before it.
func (s *Sender) probe(now time.Time) time.Time {
	if due := s.lastSent.Add(probeEvery); due.After(now) {
		return due
	}
	switch {
	case s.terms.RTX != 0:
		s.sendPadding(now, 1, false)
	case s.unsent > 0: // before any copy, whose old number settles nothing
		s.sendPicturePacket(now)
	default:
		s.sendNext(now)
	}
	return now.Add(probeEvery)
}

// sample keeps the capacity and the round trip known while the pictures are small or absent.
func (s *Sender) sample(now time.Time) time.Time {
	if now.Sub(s.lastProbe) >= sampleEvery {
		s.lastProbe = now
		if s.control.CapacityAge(now) >= sampleEvery/2 {
			s.sendPadding(now, 1, false)
			s.sendPadding(now, padding, true)
		}
	}
	return s.lastProbe.Add(sampleEvery)
}

func (s *Sender) sendPadding(now time.Time, size byte, follows bool) {
	s.begin(&s.repair, s.terms.RTX, s.video.timestamp())
	s.header.Padding, s.header.PaddingSize = true, size
	s.send(now, &s.repair, s.terms.Video, nil, follows)
}

func (o *source) timestamp() uint32 { return o.base + uint32(o.clock.timestamp) }

// extensionBytes backs the header extensions of the packet being built.
type extensionBytes struct {
	sequence [2]byte
	capture  [8]byte
	playout  [3]byte // all zeros: show the picture as soon as it is decoded
}

// begin starts the header of a source's next packet.
func (s *Sender) begin(from *source, payloadType uint8, timestamp uint32) {
	s.header = rtp.Header{
		Version: 2, PayloadType: payloadType, SSRC: from.ssrc, SequenceNumber: from.sequence,
		Timestamp: timestamp, Extensions: s.header.Extensions[:0],
	}
}

func (s *Sender) stamp(id uint8, value []byte) {
	if id != 0 && len(value) > 0 {
		_ = s.header.SetExtension(id, value) // NewSender has left out what does not fit
	}
}

func (s *Sender) stampCapture(track Track, captured time.Time) {
	binary.BigEndian.PutUint64(s.extensions.capture[:], toNTP(captured))
	s.stamp(track.CaptureTime, s.extensions.capture[:])
}

func (s *Sender) stampPlayout() { s.stamp(s.terms.Video.PlayoutDelay, s.extensions.playout[:]) }

// send completes the header and writes the packet, which uses up its source's number.
func (s *Sender) send(now time.Time, from *source, track Track, payload []byte, follows bool) {
	s.stamp(track.MIDExtension, from.mid)
	s.stamp(track.TransportSequence, s.extensions.sequence[:])
	size := media.Bytes(s.header.MarshalSize()+len(payload)+int(s.header.PaddingSize)) + wrapping
	if track.TransportSequence != 0 {
		binary.BigEndian.PutUint16(s.extensions.sequence[:], s.control.Sent(now, size, follows))
		s.lastSent = now
	} else {
		s.control.SentUntracked(now, size)
	}
	from.sequence++
	from.packets++
	from.octets += uint32(len(payload))
	s.write(now, payload, size)
}

func (s *Sender) write(now time.Time, payload []byte, size media.Bytes) {
	s.counts.Bytes += size
	s.excess.add(now, s.control.DrainRate(now).Time(size))
	_ = s.wire.WriteRTP(&s.header, payload) // to the peer a failed write is a lost packet
}
