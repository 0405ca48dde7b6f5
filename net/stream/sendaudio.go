package stream

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// MaxAudioPacket is the longest Opus packet that the sender takes.
	MaxAudioPacket = 500
	// bufferedAudio bounds the audio packets that wait for Transmit. The oldest is dropped.
	bufferedAudio = 64
	// audioGap is the jump in capture time that counts as a pause or a dropout, and not as a device's jitter.
	audioGap = 8 * time.Millisecond
	// Audio has stopped when none has been sent for audioStopped, which is longer than any packet.
	audioStopped = 100 * time.Millisecond
	// One audio packet in captureTimeEvery carries the abs-capture-time extension.
	captureTimeEvery = 16
)

type audioPacket struct {
	data     [MaxAudioPacket]byte
	length   int
	samples  int
	captured time.Time
}

func (c *audioPacket) bytes() []byte { return c.data[:c.length] }

// AudioSender is one outgoing audio track.
type AudioSender struct {
	// Left, if set, is called when a packet has left. The data is valid only during the call.
	Left func(media.AudioPacket)

	sender    *Sender
	media     *source
	usage     usage
	waiting   *rbe.Buffer[audioPacket]
	red       uint8
	short     bool
	redundant bool          // the last packet carried copies
	earlier   []audioPacket // the last few since a pause, oldest first
}

func newAudioSender(s *Sender, track AudioTrack, short bool, random *rand.Rand) *AudioSender {
	t := &AudioSender{sender: s, red: track.RED, short: short, waiting: rbe.NewBuffer[audioPacket](bufferedAudio, nil)}
	t.media = s.newSource(track.SSRC, track.PayloadType, track.Track, random)
	t.media.clock.rate = audioClockRate
	return t
}

// TakesShort reports whether the peer is known to take packets of under 10 ms.
func (t *AudioSender) TakesShort() bool { return t.short }

// Put copies an Opus packet into the send buffer. samples is its length for each channel.
func (t *AudioSender) Put(data []byte, samples int, captured time.Time) {
	if t.media.payloadType != 0 {
		packet := audioPacket{samples: samples, captured: captured}
		packet.length = copy(packet.data[:], data)
		t.waiting.Replace(packet)
	}
}

// transmit sends all waiting audio, regardless of the congestion window and the pacer.
func (t *AudioSender) transmit(now time.Time) {
	for s := t.sender; ; {
		packet, _, ok := t.waiting.Take()
		if !ok {
			return
		}
		// The clock points at the sample after the last one sent.
		clock := &t.media.clock
		resumed := clock.captured.IsZero()
		pause := packet.captured.Sub(clock.captured)
		if !resumed && pause > audioGap {
			clock.timestamp += ticks(pause, audioClockRate)
			resumed = true
		}
		s.begin(t.media, t.media.timestamp())
		s.header.Marker = resumed
		if pause.Abs() > audioGap || t.media.packets%captureTimeEvery == 0 {
			s.stampCapture(t.media.track, packet.captured)
		}
		data := t.send(now, packet, resumed)
		if t.Left != nil {
			t.Left(media.AudioPacket{
				Data: data, Sequence: int64(t.media.packets), Timestamp: clock.timestamp, Captured: packet.captured, Arrived: now,
			})
		}
		clock.timestamp += int64(packet.samples)
		clock.captured = packet.captured.Add(media.SampleTime(packet.samples))
	}
}

// send completes a packet whose header has been begun, and returns its Opus payload without RED.
func (t *AudioSender) send(now time.Time, packet audioPacket, resumed bool) []byte {
	s := t.sender
	if resumed {
		t.earlier = t.earlier[:0]
	}
	var buffer [maxREDCopies]redBlock
	copies := t.redCopies(now, buffer[:0])
	if t.redundant = len(copies) > 0; t.redundant {
		s.header.PayloadType = t.red
		s.scratch = appendRED(s.scratch[:0], copies, redBlock{payloadType: t.media.payloadType, data: packet.bytes()})
	} else {
		s.scratch = append(s.scratch[:0], packet.bytes()...)
	}
	s.send(now, t.media, &t.usage, s.scratch, false)
	if len(t.earlier) == maxREDCopies {
		t.earlier = slices.Delete(t.earlier, 0, 1)
	}
	t.earlier = append(t.earlier, packet)
	return s.scratch[len(s.scratch)-packet.length:]
}
