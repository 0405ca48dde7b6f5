package stream

import (
	"time"

	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
)

// AudioReceiver is one incoming audio track.
type AudioReceiver struct {
	// Deliver, if set, gets every packet as it comes. The data is valid only during the call.
	Deliver func(media.AudioPacket)

	track     AudioTrack
	reception reception
	blocks    []redBlock
}

func newAudioReceiver(track AudioTrack) *AudioReceiver {
	return &AudioReceiver{track: track, reception: reception{clock: captureClock{rate: audioClockRate}}}
}

func (s *AudioReceiver) negotiated() Track { return s.track.Track }

func (s *AudioReceiver) takes(payloadType uint8) bool {
	return payloadType == s.track.PayloadType || payloadType == s.track.RED
}

// packet assumes that RED blocks are copies of the packets just before, as browsers send them, and passes on those
// that fill a gap.
func (s *AudioReceiver) packet(p *rtp.Packet, _ []byte, arrived time.Time) {
	highest, started := s.reception.highest, s.reception.received > 0
	sequence, timestamp := s.reception.observe(p, s.track.Track, arrived)
	if s.blocks = append(s.blocks[:0], redBlock{payloadType: p.PayloadType, data: p.Payload}); p.PayloadType == s.track.RED {
		s.blocks = parseRED(s.blocks[:0], p.Payload)
	}
	for i, b := range s.blocks {
		before, at := int64(len(s.blocks)-1-i), timestamp-b.age
		if fills := started && sequence-before > highest; (before == 0 || fills) && b.payloadType == s.track.PayloadType && len(b.data) > 0 && s.Deliver != nil {
			s.Deliver(media.AudioPacket{Data: b.data, Sequence: sequence - before, Timestamp: at, Captured: s.reception.clock.time(at), Arrived: arrived})
		}
	}
}
