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

// VideoSender is one track of pictures: its send buffer, and the means to repair what is lost.
type VideoSender struct {
	// Left, if set, is called when the last packet of a picture has left. The data is valid only during the call.
	Left func(media.CodedPicture)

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
	urgent    bool // of a screen: the frame that is being sent

	protector   protector
	red, ulpfec uint8 // payload types, for a peer that takes FEC only in that form
	history     history
}

func newVideoSender(s *Sender, t Terms, random *rand.Rand) *VideoSender {
	v := &VideoSender{sender: s, formats: t.sendFormats(), waiting: rbe.NewBuffer(bufferedFrames, (*Frame).recycle)}
	v.media = s.newSource(t.Video.SSRC, t.Video.PayloadType, t.Video, random)
	v.rtx = s.newSource(t.RepairSSRC, t.RTX, t.Video, random)
	v.fec = s.newSource(t.ParitySSRC, t.Parity, t.Video, random)
	if t.Parity == 0 && t.VideoRED != 0 && t.RTX != 0 {
		v.red, v.ulpfec = t.VideoRED, t.ULPFEC
	}
	v.media.clock.rate = videoClock
	codes() // built here, off the lanes
	return v
}

// Agreed reports whether the peer takes this track.
func (v *VideoSender) Agreed() bool { return v.media.track.Send }

// Takes reports whether frames of a codec may be put, and up to which profile.
func (v *VideoSender) Takes(c media.Codec) (highest codec.Profile, ok bool) {
	return v.formats[c].Profile, v.formats[c].PayloadType != 0
}

// KeyAsked reports whether the peer has asked for a keyframe since the last one left.
func (v *VideoSender) KeyAsked() bool { return v.keyAsked }

// askKey passes over a request that crossed a screen's keyframe, since a second would take as long again.
func (v *VideoSender) askKey(now time.Time) {
	if v != v.sender.screen || now.Sub(v.keyLeft) > v.sender.control.RoundTrip()+keyTime {
		v.keyAsked = true
	}
}

// busy reports whether a packet is waiting to leave.
func (v *VideoSender) busy() bool { return v.unsent > 0 || v.protector.due > 0 || v.history.asked() }

// sendNext sends FEC before retransmissions, those before new pictures, and padding last.
func (v *VideoSender) sendNext(now time.Time) {
	s := v.sender
	switch {
	case v.protector.due > 0:
		v.sendFEC(now)
	case v.history.asked():
		v.retransmit(now)
		if v.rtx.payloadType == 0 { // feedback does not time a copy, so it would look like a gap in the burst
			s.inBurst = false
			return
		}
	case v.unsent > 0:
		v.sendPicturePacket(now)
	default:
		v.sendPadding(now, padding, s.inBurst)
	}
	s.inBurst = true
}

func (v *VideoSender) sendPicturePacket(now time.Time) {
	s := v.sender
	if v.current == nil {
		v.current, _, _ = v.waiting.Take()
		v.pictureID++
		v.codec, v.media.payloadType = v.current.codec, v.formats[v.current.codec].PayloadType
		v.media.clock.timestamp = max(ticks(v.current.captured.Sub(s.start), videoClock), v.media.clock.timestamp+1)
		v.media.clock.captured = v.current.captured
	}
	f := v.current
	if v.protector.full() {
		v.beginBlock(f.left())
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
	kept.rtx, kept.timestamp, kept.marker, kept.left = v.formats[f.codec].RTX, s.header.Timestamp, f.left() == 0, now
	s.header.Marker = kept.marker
	s.stampPlayout(v.media.track)
	v.sendProtected(now, kept)
	kept.overdue = s.excess.drained.Add(s.control.ReportTime())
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
		v.Left(media.CodedPicture{Codec: f.codec, Data: f.data, Key: f.key, Timestamp: v.media.clock.timestamp, Captured: f.captured, Arrived: now})
	}
	v.current = nil
	f.recycle()
}
