package stream

import (
	"time"

	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
)

// SoundReceiver is one incoming track of sound.
type SoundReceiver struct {
	// Sound, if set, gets every packet as it comes. The data is valid only during the call.
	Sound func(media.CodedSound)

	track     Track
	reception reception
}

func newSoundReceiver(track Track) *SoundReceiver {
	return &SoundReceiver{track: track, reception: reception{clock: captureClock{rate: soundClock}}}
}

func (s *SoundReceiver) agreed() Track { return s.track }

func (s *SoundReceiver) takes(payloadType uint8) bool { return payloadType == s.track.PayloadType }

func (s *SoundReceiver) packet(p *rtp.Packet, _ []byte, arrived time.Time) {
	sequence, timestamp := s.reception.observe(p, s.track, arrived)
	if len(p.Payload) > 0 && s.Sound != nil {
		s.Sound(media.CodedSound{
			Data: p.Payload, Sequence: sequence, Timestamp: timestamp, Captured: s.reception.clock.time(timestamp), Arrived: arrived,
		})
	}
}
