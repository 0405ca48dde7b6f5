package netcam

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/capture/internal/h264stream"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/codec/h264/h264rtp"
	"github.com/confer-rtc/confer/internal/media"
)

// rtpTrack makes frames of a camera's RTP packets.
type rtpTrack struct {
	videoTrack
	camera     *Source
	transcoder transcoder // also holds the deliver and fail callbacks, for every codec
	alive      func()

	depacketize func(*rtp.Packet, h264stream.Arrival)
	lose        func()

	declared   bool // a packet has arrived with the payload type that the SDP states
	sequence   source.Continuity
	clock      rtpClock
	pool       media.Pool
	lastPacket time.Time
	unusable   error // why packets were discarded, if that is known
}

// checkDecoder fails if the track needs ffmpeg and that is not installed.
func (t videoTrack) checkDecoder(o source.VideoOptions) error {
	switch {
	case t.codec == rtpH264 && !o.H264:
		return requireFFmpeg("H.264", "install ffmpeg, or set the camera to MJPEG")
	case t.codec == rtpH265:
		return requireFFmpeg("H.265", "install ffmpeg, or set the camera to H.264")
	case t.codec == rtpMPEG4 || t.codec == rtpMPEG2:
		return requireFFmpeg(t.codec, "install ffmpeg, or set the camera to H.264")
	}
	return nil
}

func (t *rtpTrack) start() {
	t.clock.rate = t.clockRate
	switch t.codec {
	case rtpH264:
		t.startH264()
	case rtpH265:
		t.startH265()
	case rtpJPEG:
		d := &assembler{newDepacketizer: new(jpegDepacketizer).newDepacketizer, onLoss: func() {}, onFrame: func(frame []byte, began h264stream.Arrival) {
			if f := jpegFrame(&t.pool, frame, began.At); f != nil {
				t.alive()
				t.deliver(f, began)
			}
		}}
		t.depacketize, t.lose = d.add, d.lose
	default:
		t.startByteStream()
	}
}

// add accepts any payload type until the SDP's has been seen, because some cameras state a wrong one.
func (t *rtpTrack) add(packet *rtp.Packet, now time.Time) {
	declared := int(packet.PayloadType) == t.payloadType
	t.declared = t.declared || declared
	other := t.declared && !declared
	if other && packet.SequenceNumber != t.sequence.Last+1 {
		return // another stream, with sequence numbers of its own
	}
	if t.sequence.Gap(packet.SequenceNumber, math.MaxUint16) {
		t.lose()
	}
	if len(packet.Payload) > 0 && !other {
		t.lastPacket = now
		t.depacketize(packet, h264stream.Arrival{At: now, Timestamp: packet.Timestamp})
	}
}

// onDecodeError hears of packets that gortsplib discards. It is also called for RTCP, from another goroutine, so it
// must touch the track only for RTP errors.
func (t *rtpTrack) onDecodeError(err error) {
	if unknown, ok := errors.AsType[liberrors.ErrClientRTPPacketUnknownPayloadType](err); ok && !t.declared {
		t.lastPacket, t.unusable = time.Now(), permanentError(fmt.Sprintf("describes %s and sends payload type %d: set it to H.264 or MJPEG", t.codec, unknown.PayloadType))
	} else if errors.As(err, new(liberrors.ErrClientRTPPacketTooBigUDP)) {
		t.lastPacket, t.unusable = time.Now(), permanentError("sends UDP packets of more than 1,472 bytes: lower its MTU, or turn on its RTP over TCP")
	}
}

func (t *rtpTrack) deliver(f *media.Frame, began h264stream.Arrival) {
	f.Captured = t.clock.captureTime(began.Timestamp, began.At)
	t.transcoder.deliver(f)
}

func (t *rtpTrack) startH264() {
	framer := t.camera.newFramer()
	framer.AddParameterSets(t.parameterSets) // any in the stream replace these
	d := h264stream.NewDepacketizer(framer, func(f *media.Frame, began h264stream.Arrival, err error) {
		t.alive()
		switch {
		case err != nil:
			t.transcoder.fail(unplayable(err))
		case f == nil:
		case t.camera.options.H264 && framer.Ordinary() && !t.transcoder.started():
			t.deliver(f, began)
		default:
			t.transcodeH264(f)
		}
	})
	t.lose, t.depacketize = d.Lose, func(packet *rtp.Packet, now h264stream.Arrival) {
		if h264rtp.Interleaved(packet.Payload) {
			t.unusable = permanentError("sends H.264 in the interleaved mode, which cannot be played: set its packetization mode to 1")
		}
		d.Add(packet, now)
	}
}

func unplayable(err error) error { return permanentError("cannot be played, because " + err.Error()) }

func (t *rtpTrack) transcodeH264(f *media.Frame) {
	defer f.Release()
	if !t.transcoder.started() {
		if err := requireFFmpeg("H.264 that is interlaced or not 8-bit 4:2:0", "install ffmpeg, or choose another profile"); err != nil {
			t.transcoder.fail(err)
		}
	}
	t.transcoder.put(slices.Concat(f.Data, []byte(h264Delimiter)), annexb.StartsWithSPS(f.Data), f.Captured)
}

// startByteStream handles MPEG-TS, MPEG-2 and MPEG-4, whose concatenated payloads form a stream that a decoder can
// join anywhere.
func (t *rtpTrack) startByteStream() {
	deliver := t.transcoder.deliver
	t.transcoder.deliver = func(f *media.Frame) {
		t.alive()
		deliver(f)
	}
	if t.codec == rtpMPEGTS && t.camera.options.H264 {
		t.transcoder.framer = t.camera.newFramer()
	}
	t.transcoder.put(t.parameterSets, true, time.Now())
	t.lose, t.depacketize = func() {}, func(packet *rtp.Packet, now h264stream.Arrival) {
		payload := packet.Payload
		if t.codec == rtpMPEG2 { // a header of four bytes, and four more if its T bit is set (RFC 2250)
			payload = payload[min(4+int(payload[0]&0x04), len(payload)):]
		}
		t.transcoder.put(bytes.Clone(payload), true, now.At)
	}
}

// explainTimeout says why no frame has arrived within the timeout.
func (t *rtpTrack) explainTimeout(timeout time.Duration) error {
	switch {
	case time.Since(t.lastPacket) > timeout/2:
		return errSilent
	case t.unusable != nil:
		return t.unusable
	}
	return permanentError("sends packets in which no picture of " + t.codec + " is found: turn off any encryption of its stream, or choose another codec")
}
