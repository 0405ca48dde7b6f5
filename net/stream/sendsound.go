package stream

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// MaxSoundPacket is the longest Opus packet that the sender takes.
	MaxSoundPacket = 500
	// soundGap is the jump in capture time that counts as a pause and not as a device's jitter.
	soundGap = 100 * time.Millisecond
	// stampEvery is how many packets of sound share one capture time.
	stampEvery = 16
)

type codedSound struct {
	data     [MaxSoundPacket]byte
	length   int
	samples  int
	captured time.Time
}

// PutSound copies an Opus packet of so many samples into the send buffer.
func (s *Sender) PutSound(data []byte, samples int, captured time.Time) {
	if s.sound.ssrc == s.video.ssrc && s.terms.Video.Send {
		return // the two would share SRTP nonces
	}
	packet := codedSound{samples: samples, captured: captured}
	packet.length = copy(packet.data[:], data)
	s.sounds.Replace(packet)
}

// sendSounds waits for neither the window nor the pacer.
func (s *Sender) sendSounds(now time.Time) {
	for {
		packet, _, ok := s.sounds.Take()
		if !ok {
			return
		}
		// The clock points at the sample after the last one sent.
		clock := &s.sound.clock
		resumed := clock.captured.IsZero()
		if pause := packet.captured.Sub(clock.captured); !resumed && pause > soundGap {
			clock.timestamp += ticks(pause, soundClock)
			resumed = true
		}
		s.begin(&s.sound, s.terms.Audio.PayloadType, s.sound.timestamp())
		s.header.Marker = resumed
		if resumed || s.sound.packets%stampEvery == 0 {
			s.stampCapture(s.terms.Audio, packet.captured)
		}
		s.scratch = append(s.scratch[:0], packet.data[:packet.length]...)
		s.send(now, &s.sound, s.terms.Audio, s.scratch, false)
		if s.SoundLeft != nil {
			s.SoundLeft(media.CodedSound{
				Data: s.scratch, Sequence: int64(s.sound.packets), Timestamp: clock.timestamp, Captured: packet.captured, Arrived: now,
			})
		}
		clock.timestamp += int64(packet.samples)
		clock.captured = packet.captured.Add(media.SampleTime(packet.samples))
	}
}
