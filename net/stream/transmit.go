package stream

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// probeEvery is how often a shut window is tried, in case everything in flight was lost.
	probeEvery = 200 * time.Millisecond
	// sampleEvery is how often a pair of padding packets samples the capacity when no frame does.
	sampleEvery = time.Second
	// Sound above richSound can fill a link by itself, and no window holds it, so samples are ten times as frequent.
	richSound = 150 * media.Kbps
	// padding is the most that RTP allows in one packet.
	padding = 255
	// aheadOfSound is how much sending may stand in the link's queue before more pictures are added. The
	// rest of a large frame waits here, where sound can pass it, while the link stays busy.
	aheadOfSound = 30 * time.Millisecond
)

// Transmit sends what may leave at now, and returns when it should be called again at the latest.
// It should also be called after every Put, PutSound and Feedback.
func (s *Sender) Transmit(now time.Time) time.Time {
	for _, sound := range s.sounds {
		sound.transmit(now)
	}
	wake := s.sendReports(now)
	for _, v := range s.videos {
		if v == s.screen {
			continue
		}
		wake = earliest(wake, v.chase(now))
		for v.busy() || s.inBurst && v.canPad() && s.control.WantsPadding(now) {
			if next := s.control.NextSend(); next.After(now) {
				return earliest(wake, next)
			}
			if next := s.excess.drained.Add(-aheadOfSound); next.After(now) && s.speaks(now) {
				s.inBurst = false
				return earliest(wake, next)
			}
			// FEC is useless once late, and a fade has not filled any queue, so neither waits for the window.
			if urgent := v.protector.due > 0 || v.history.asked() && s.control.Fading(now); !urgent && !s.control.WindowOpen(now) {
				s.inBurst = false
				return earliest(wake, v.probe(now))
			}
			v.sendNext(now)
		}
	}
	s.inBurst = false
	if i := slices.IndexFunc(s.videos, (*VideoSender).canPad); i >= 0 {
		wake = earliest(wake, s.videos[i].sample(now))
	}
	if s.screen != nil {
		wake = earliest(wake, s.screen.fillGaps(now))
	}
	return wake
}

// speaks reports whether sound has lately been sent.
func (s *Sender) speaks(now time.Time) bool {
	return slices.ContainsFunc(s.sounds, func(t *SoundSender) bool { return now.Sub(t.usage.at) < soundStopped })
}

func (v *VideoSender) canPad() bool {
	return v.media.track.Send && v.rtx.payloadType != 0 && v.media.track.TransportSequence != 0
}

// probe sends one packet through a shut window now and then. Its feedback settles all before it.
func (v *VideoSender) probe(now time.Time) time.Time {
	if due := v.sender.lastSent.Add(probeEvery); due.After(now) {
		return due
	}
	switch {
	case v.rtx.payloadType != 0:
		v.sendPadding(now, 1, false)
	case v.unsent > 0: // before any copy, whose old number settles nothing
		v.sendPicturePacket(now)
	default:
		v.sendNext(now)
	}
	return now.Add(probeEvery)
}

// sample keeps the capacity and the round trip known while the pictures are small or absent.
func (v *VideoSender) sample(now time.Time) time.Time {
	s := v.sender
	every := sampleEvery
	if slices.ContainsFunc(s.sounds, func(t *SoundSender) bool { return t.usage.rate(now) > richSound }) {
		every /= 10
	}
	if now.Sub(s.lastSample) >= every {
		s.lastSample = now
		if s.control.CapacityAge(now) >= every/2 {
			v.sendPadding(now, 1, false)
			v.sendPadding(now, padding, true)
		}
	}
	return s.lastSample.Add(every)
}

func (v *VideoSender) sendPadding(now time.Time, size byte, follows bool) {
	s := v.sender
	s.begin(v.rtx, v.media.timestamp())
	s.header.Padding, s.header.PaddingSize = true, size
	s.send(now, v.rtx, &usage{}, nil, follows) // it takes nothing from the pictures' share
}
