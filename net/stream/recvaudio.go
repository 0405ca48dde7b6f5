package stream

import (
	"time"

	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
)

// SoundReceiver is one incoming audio track.
type SoundReceiver struct {
	// Sound, if set, gets every packet as it comes. The data is valid only during the call.
	Sound func(media.CodedSound)

	track     Track
	red       uint8
	reception reception
	blocks    []redBlock
}

func newAudioReceiver(terms Terms) *SoundReceiver {
	return &SoundReceiver{track: terms.Audio, red: terms.RED, reception: reception{clock: captureClock{rate: audioClockRate}}}
}

func (s *SoundReceiver) negotiated() Track { return s.track }

func (s *SoundReceiver) takes(payloadType uint8) bool {
	return payloadType == s.track.PayloadType || payloadType == s.red
}

// packet assumes that RED blocks are copies of the packets just before, as browsers send them, and passes on those
// that fill a gap.
func (s *SoundReceiver) packet(p *rtp.Packet, _ []byte, arrived time.Time) {
	highest, started := s.reception.highest, s.reception.received > 0
	sequence, timestamp := s.reception.observe(p, s.track, arrived)
	if s.blocks = append(s.blocks[:0], redBlock{payloadType: p.PayloadType, data: p.Payload}); p.PayloadType == s.red {
		s.blocks = parseRED(s.blocks[:0], p.Payload)
	}
	for i, b := range s.blocks {
		before, at := int64(len(s.blocks)-1-i), timestamp-b.age
		if fills := started && sequence-before > highest; (before == 0 || fills) && b.payloadType == s.track.PayloadType && len(b.data) > 0 && s.Sound != nil {
			s.Sound(media.CodedSound{Data: b.data, Sequence: sequence - before, Timestamp: at, Captured: s.reception.clock.time(at), Arrived: arrived})
		}
	}
}
