package stream

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// probeEvery is how often a packet is sent through a full congestion window, in case all in flight were lost.
	probeEvery = 200 * time.Millisecond
	// sampleEvery is how often a pair of padding packets samples the capacity when no frame does.
	sampleEvery = time.Second
	// Audio above highAudioRate can fill a link by itself and ignores the congestion window, so the capacity is then
	// sampled ten times as often.
	highAudioRate = 150 * media.Kbps
	// maxPadding is the most that RTP allows in one packet.
	maxPadding = 255
	// maxAheadOfAudio is how much may wait in the link's queue before more video is sent. The rest of a large frame
	// waits in the send buffer, where audio can overtake it, while the link stays busy.
	maxAheadOfAudio = 30 * time.Millisecond
)

// Transmit sends what the pacer and the congestion window allow at now, and returns when it should be called again
// at the latest. It should also be called after every Put and Feedback.
func (s *Sender) Transmit(now time.Time) time.Time {
	for _, audio := range s.audios {
		audio.transmit(now)
	}
	wake := s.sendSenderReports(now)
	for _, v := range s.videos {
		if v == s.screen {
			continue
		}
		wake = earliest(wake, v.proactiveRTX(now))
		for v.busy() || s.inBurst && v.canPad() && s.control.WantsPadding(now) {
			if next := s.control.NextSend(); next.After(now) {
				return earliest(wake, next)
			}
			if next := s.linkQueue.drained.Add(-maxAheadOfAudio); next.After(now) && s.sendsAudio(now) {
				s.inBurst = false
				return earliest(wake, next)
			}
			// FEC is useless once late, and a loss burst has filled no queue, so neither waits for the congestion
			// window.
			if urgent := v.fecEncoder.due > 0 || v.history.pending() && s.control.BurstLoss(now); !urgent && !s.control.WindowOpen(now) {
				s.inBurst = false
				return earliest(wake, v.probe(now))
			}
			v.sendNext(now)
		}
	}
	s.inBurst = false
	if i := slices.IndexFunc(s.videos, (*VideoSender).canPad); i >= 0 {
		wake = earliest(wake, s.videos[i].sampleCapacity(now))
	}
	if s.screen != nil {
		wake = earliest(wake, s.screen.transmitScreen(now))
	}
	return wake
}

// sendsAudio reports whether audio has lately been sent.
func (s *Sender) sendsAudio(now time.Time) bool {
	return slices.ContainsFunc(s.audios, func(t *AudioSender) bool { return now.Sub(t.usage.at) < audioStopped })
}

func (v *VideoSender) canPad() bool {
	return v.media.track.Send && v.rtx.payloadType != 0 && v.media.track.TWCC != 0
}

// probe sends one packet through a full congestion window now and then. Its TWCC feedback settles all before it.
func (v *VideoSender) probe(now time.Time) time.Time {
	if due := v.sender.lastSent.Add(probeEvery); due.After(now) {
		return due
	}
	switch {
	case v.rtx.payloadType != 0:
		v.sendPadding(now, 1, false)
	case v.unsent > 0: // before a resend, whose old sequence number would settle nothing
		v.sendVideoPacket(now)
	default:
		v.sendNext(now)
	}
	return now.Add(probeEvery)
}

// sampleCapacity sends a packet pair, to keep the capacity and the RTT known while there is little or no video.
func (v *VideoSender) sampleCapacity(now time.Time) time.Time {
	s := v.sender
	every := sampleEvery
	if slices.ContainsFunc(s.audios, func(t *AudioSender) bool { return t.usage.rate(now) > highAudioRate }) {
		every /= 10
	}
	if now.Sub(s.lastSample) >= every {
		s.lastSample = now
		if s.control.CapacityAge(now) >= every/2 {
			v.sendPadding(now, 1, false)
			v.sendPadding(now, maxPadding, true)
		}
	}
	return s.lastSample.Add(every)
}

func (v *VideoSender) sendPadding(now time.Time, size byte, inBurst bool) {
	s := v.sender
	s.begin(v.rtx, v.media.timestamp())
	s.header.Padding, s.header.PaddingSize = true, size
	s.send(now, v.rtx, &usage{}, nil, inBurst) // it does not count against the video's share
}
