package stream

import (
	"math/rand/v2"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/rbe"
)

// bufferedFrames bounds the send buffer by count. Reserve's bound on time comes long before.
const bufferedFrames = 256

// VideoSender is one outgoing video track, with its send buffer, RTX and FEC.
type VideoSender struct {
	// Left, if set, is called when the last packet of a frame has left. The data is valid only during the call.
	Left func(media.EncodedFrame)

	sender          *Sender
	media, rtx, fec *source // a payload type of zero was not agreed
	formats         [media.Codecs]Format
	codec           media.Codec // of the latest frame to leave
	usage, repairs  usage

	waiting   *rbe.Buffer[*Frame] // whole frames, none of whose packets has left
	newest    time.Time           // when the last of them was put
	current   *Frame              // the frame that is partly sent
	unsent    media.Bytes         // of waiting and current
	discarded int
	pictureID uint16
	keyAsked  bool
	keyLeft   time.Time
	urgent    bool // someone is waiting to read the screen share's current frame

	fecEncoder  fecEncoder
	red, ulpfec uint8 // payload types, for a peer that takes ULPFEC and not FlexFEC
	history     rtxHistory
}

func newVideoSender(s *Sender, t VideoTrack, oneFormat bool, random *rand.Rand) *VideoSender {
	v := &VideoSender{sender: s, formats: t.sendFormats(oneFormat), waiting: rbe.NewBuffer(bufferedFrames, (*Frame).recycle)}
	first := t.First()
	if t.RTXSSRC == 0 {
		first.RTX = 0
	}
	v.media = s.newSource(t.SSRC, first.PayloadType, t.Track, random)
	v.rtx = s.newSource(t.RTXSSRC, first.RTX, t.Track, random)
	v.fec = s.newSource(t.FlexFECSSRC, t.FlexFEC, t.Track, random)
	if t.FlexFEC == 0 && t.RED != 0 && first.RTX != 0 {
		v.red, v.ulpfec = t.RED, t.ULPFEC
	}
	v.media.clock.rate = videoClockRate
	hammingCodes() // built now, so that the media path does not wait for it
	return v
}

// Takes reports whether frames of a codec may be put, and up to which profile.
func (v *VideoSender) Takes(c media.Codec) (highest codec.Profile, ok bool) {
	return v.formats[c].Profile, v.formats[c].PayloadType != 0
}

// busy reports whether a packet is waiting to leave.
func (v *VideoSender) busy() bool { return v.unsent > 0 || v.fecEncoder.due > 0 || v.history.pending() }

// sendNext sends one packet. FEC has priority, then RTX, then new video, then padding.
func (v *VideoSender) sendNext(now time.Time) {
	s := v.sender
	switch {
	case v.fecEncoder.due > 0:
		v.sendFEC(now)
	case v.history.pending():
		v.retransmit(now)
		if v.rtx.payloadType == 0 { // TWCC does not time an exact copy, so it would look like a gap in the burst
			s.inBurst = false
			return
		}
	case v.unsent > 0:
		v.sendVideoPacket(now)
	default:
		v.sendPadding(now, maxPadding, s.inBurst)
	}
	s.inBurst = true
}

func (v *VideoSender) sendVideoPacket(now time.Time) {
	s := v.sender
	if v.current == nil {
		v.current, _, _ = v.waiting.Take()
		v.pictureID++
		v.codec, v.media.payloadType = v.current.codec, v.formats[v.current.codec].PayloadType
		v.media.clock.timestamp = max(ticks(v.current.captured.Sub(s.start), videoClockRate), v.media.clock.timestamp+1)
		v.media.clock.captured = v.current.captured
	}
	f := v.current
	if v.fecEncoder.full() {
		v.beginBlock(f.remaining())
	}
	s.begin(v.media, v.media.timestamp())
	if f.next == 0 {
		s.stampCapture(v.media.track, f.captured)
	}
	kept := v.history.slot(s.header.SequenceNumber)
	kept.payload = append(kept.payload, f.payloads.At(f.next)...)
	payloadFormats[f.codec].Number(kept.payload, v.pictureID)
	f.next++
	v.unsent -= media.Bytes(len(kept.payload)) + Overhead
	kept.rtx, kept.timestamp, kept.marker, kept.sentAt = v.formats[f.codec].RTX, s.header.Timestamp, f.remaining() == 0, now
	s.header.Marker = kept.marker
	s.stampPlayout(v.media.track)
	v.sendWithFEC(now, kept)
	kept.overdue = s.linkQueue.drained.Add(s.control.FeedbackDelay())
	if kept.marker {
		v.finish(now, f)
	}
}

func (v *VideoSender) finish(now time.Time, f *Frame) {
	if f.key {
		v.keyAsked, v.keyLeft = false, now
	}
	switch counts := &v.sender.counts; {
	case v == v.sender.screen:
		counts.ScreenFrames++
	case f.key:
		counts.Keyframes++
		fallthrough
	default:
		counts.Frames++
	}
	if v.Left != nil {
		v.Left(media.EncodedFrame{Codec: f.codec, Data: f.data, Key: f.key, Timestamp: v.media.clock.timestamp, Captured: f.captured, Arrived: now})
	}
	v.current = nil
	f.recycle()
}
