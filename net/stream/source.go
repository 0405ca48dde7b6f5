package stream

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
)

// source is one outgoing SSRC, with its sequence numbers and timestamps.
type source struct {
	ssrc        uint32
	payloadType uint8
	track       Track
	mid         []byte // empty if there is none to send
	sequence    uint16
	base        uint32       // the random start of its timestamps
	clock       captureClock // unused for RTX and FEC, which have the video's timestamps
	packets     uint32
	octets      uint32
}

func (s *Sender) newSource(ssrc uint32, payloadType uint8, track Track, random *rand.Rand) *source {
	// SRTP guesses the wrong rollover count if the numbers wrap before the first packet arrives.
	o := &source{ssrc: ssrc, payloadType: payloadType, track: track.withOneByteExtensions(), sequence: uint16(random.IntN(1 << 15)), base: random.Uint32()}
	if len(track.MID) <= maxExtension {
		o.mid = []byte(track.MID)
	}
	s.sources = append(s.sources, o)
	return o
}

func (o *source) timestamp() uint32 { return o.base + uint32(o.clock.timestamp) }

// extensionBytes backs the header extensions of the packet being built.
type extensionBytes struct {
	twcc         [2]byte
	captureTime  [8]byte
	playoutDelay [3]byte // all zeros: show the frame as soon as it is decoded
}

// begin starts the header of a source's next packet.
func (s *Sender) begin(from *source, timestamp uint32) {
	s.header = rtp.Header{
		Version: 2, PayloadType: from.payloadType, SSRC: from.ssrc, SequenceNumber: from.sequence,
		Timestamp: timestamp, Extensions: s.header.Extensions[:0],
	}
}

func (s *Sender) stamp(id uint8, value []byte) {
	if id != 0 && len(value) > 0 {
		_ = s.header.SetExtension(id, value) // newSource has left out what does not fit
	}
}

func (s *Sender) stampCapture(track Track, captured time.Time) {
	binary.BigEndian.PutUint64(s.extensions.captureTime[:], toNTP(captured))
	s.stamp(track.CaptureTime, s.extensions.captureTime[:])
}

func (s *Sender) stampPlayout(track Track) { s.stamp(track.PlayoutDelay, s.extensions.playoutDelay[:]) }

// send completes the header and writes the packet, which uses up a sequence number of its source. It returns the
// transport-wide sequence number.
func (s *Sender) send(now time.Time, from *source, used *usage, payload []byte, inBurst bool) (number uint16) {
	s.stamp(from.track.MIDExtension, from.mid)
	s.stamp(from.track.TWCC, s.extensions.twcc[:])
	size := media.Bytes(s.header.MarshalSize()+len(payload)+int(s.header.PaddingSize)) + transportOverhead
	if from.track.TWCC != 0 {
		number = s.control.OnSent(now, size, inBurst)
		binary.BigEndian.PutUint16(s.extensions.twcc[:], number)
		s.lastSent = now
	} else {
		s.control.OnSentWithoutTWCC(now, size)
	}
	from.sequence++
	from.packets++
	from.octets += uint32(len(payload))
	s.write(now, used, payload, size)
	return number
}

func (s *Sender) write(now time.Time, used *usage, payload []byte, size media.Bytes) {
	s.counts.Bytes += size
	used.add(now, size)
	s.linkQueue.add(now, s.control.DrainRate(now).Time(size))
	if s.screen != nil && s.screen.media.packets > 0 {
		s.estimatedQueue.add(now, s.control.Rate(now).Time(size))
	}
	_ = s.wire.WriteRTP(&s.header, payload) // to the peer a failed write is a lost packet
}

// marshalHeader overwrites room with the header of the packet that has just left.
func (s *Sender) marshalHeader(buffer []byte) []byte {
	size := s.header.MarshalSize()
	buffer = slices.Grow(buffer[:0], size)[:size]
	_, _ = s.header.MarshalTo(buffer) // it has been marshalled once already
	return buffer
}
