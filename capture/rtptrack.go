package capture

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/codec/h264/h264rtp"
	"github.com/confer-rtc/confer/internal/media"
)

// The types of NAL unit in H.265. Decoding can start at an IRAP picture.
const (
	h265FirstIRAP, h265LastIRAP = 16, 23
	h265VPS, h265PPS            = 32, 34
)

func h265Type(unit []byte) int { return int(unit[0] >> 1 & 0x3F) }

// rtpTrack makes frames of a camera's RTP packets.
type rtpTrack struct {
	videoTrack
	camera     *netCamera
	transcoder transcoder // which has the ways to deliver and to fail
	alive      func()

	take func(*rtp.Packet, arrival)
	lose func()

	declared   bool // a packet has come with the description's payload type
	sequence   continuity
	clock      rtpClock
	pool       media.Pool
	lastPacket time.Time
	unusable   error // why packets have been left out
}

// needs fails if the track takes ffmpeg and there is none.
func (t videoTrack) needs(o VideoOptions) error {
	switch {
	case t.codec == rtpH264 && !o.H264:
		return needFFmpeg("H.264", "install ffmpeg, or set the camera to MJPEG")
	case t.codec == rtpH265:
		return needFFmpeg("H.265", "install ffmpeg, or set the camera to H.264")
	case t.codec == rtpMPEG4 || t.codec == rtpMPEG2:
		return needFFmpeg(t.codec, "install ffmpeg, or set the camera to H.264")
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
		d := &depacketizer{newFormat: new(jpegPayloads).newFormat, lost: func() {}, whole: func(picture []byte, began arrival) {
			if f := jpegFrame(&t.pool, picture, began.at); f != nil {
				t.alive()
				t.deliver(f, began)
			}
		}}
		t.take, t.lose = d.add, d.lose
	default:
		t.startByteStream()
	}
}

// add takes packets of any payload type until the description's has come, since some cameras state a wrong one.
func (t *rtpTrack) add(packet *rtp.Packet, now time.Time) {
	declared := int(packet.PayloadType) == t.payloadType
	t.declared = t.declared || declared
	other := t.declared && !declared
	if other && packet.SequenceNumber != t.sequence.last+1 {
		return // it has numbers of its own
	}
	if t.sequence.gap(packet.SequenceNumber, math.MaxUint16) {
		t.lose()
	}
	if len(packet.Payload) > 0 && !other {
		t.lastPacket = now
		t.take(packet, arrival{now, packet.Timestamp})
	}
}

// leftOut is told of packets that the library does not hand over. It is called for RTCP too, from another goroutine.
func (t *rtpTrack) leftOut(err error) {
	if unknown, ok := errors.AsType[liberrors.ErrClientRTPPacketUnknownPayloadType](err); ok && !t.declared {
		t.lastPacket, t.unusable = time.Now(), refusal(fmt.Sprintf("describes %s and sends payload type %d: set it to H.264 or MJPEG", t.codec, unknown.PayloadType))
	} else if errors.As(err, new(liberrors.ErrClientRTPPacketTooBigUDP)) {
		t.lastPacket, t.unusable = time.Now(), refusal("sends UDP packets of more than 1,472 bytes: lower its MTU, or turn on its RTP over TCP")
	}
}

func (t *rtpTrack) deliver(f *media.Frame, began arrival) {
	f.Captured = t.clock.date(began.timestamp, began.at)
	t.transcoder.deliver(f)
}

func (t *rtpTrack) startH264() {
	d := &h264Depacketizer{h264Splitter: h264Splitter{framer: t.camera.newFramer()}}
	d.framer.remember(t.sets) // those in the stream may be better
	d.whole = func(f *media.Frame, began arrival, err error) {
		t.alive()
		switch {
		case err != nil:
			t.transcoder.fail(unplayable(err))
		case f == nil:
		case t.camera.options.H264 && d.framer.ordinary() && !t.transcoder.started():
			t.deliver(f, began)
		default:
			t.transcodeH264(f)
		}
	}
	t.lose, t.take = d.lose, func(packet *rtp.Packet, now arrival) {
		if h264rtp.Interleaved(packet.Payload) {
			t.unusable = refusal("sends H.264 in the interleaved mode, which cannot be played: set its packetization mode to 1")
		}
		d.add(packet, now)
	}
}

func unplayable(err error) error { return refusal("cannot be played, because " + err.Error()) }

func (t *rtpTrack) transcodeH264(f *media.Frame) {
	defer f.Release()
	if !t.transcoder.started() {
		if err := needFFmpeg("H.264 that is interlaced or not 8-bit 4:2:0", "install ffmpeg, or choose another profile"); err != nil {
			t.transcoder.fail(err)
		}
	}
	t.transcoder.put(slices.Concat(f.Data, []byte(h264Delimiter)), annexb.StartsWithSPS(f.Data), f.Captured)
}

// startH265 puts the newest parameter sets before each picture from which decoding can start.
func (t *rtpTrack) startH265() {
	var sets [h265PPS - h265VPS + 1][]byte
	// inspect keeps each kind of set as the units have it, and says what the picture in them is.
	inspect := func(units []byte) (picture, key bool) {
		var fresh [len(sets)][]byte
		for unit := range annexb.Units(units) {
			kind := h265Type(unit)
			picture, key = picture || kind < h265VPS, key || kind >= h265FirstIRAP && kind <= h265LastIRAP
			if i := kind - h265VPS; i >= 0 && i < len(sets) {
				fresh[i] = appendUnit(fresh[i], unit)
				sets[i] = fresh[i]
			}
		}
		return picture, key
	}
	inspect(t.sets)
	first, warned := time.Now(), false
	d := &depacketizer{newFormat: h265Format, continues: continuesH265, lost: t.transcoder.lose, whole: func(units []byte, began arrival) {
		t.alive()
		picture, key := inspect(units)
		key = key && !slices.ContainsFunc(sets[:], func(set []byte) bool { return set == nil })
		if key {
			units = append(slices.Concat(sets[:]...), units...)
		}
		if picture {
			t.transcoder.put(slices.Concat(units, []byte(h265Delimiter)), key, began.at)
		}
		if !t.transcoder.started() && !warned && began.at.Sub(first) > keyframePatience {
			warned = true
			t.camera.options.Notice("The " + t.camera.Name + " sends H.265 " + noKeyframe)
		}
	}}
	t.take, t.lose = d.add, d.lose
}

// continuesH265 reports whether the first slice is not the first of its picture.
func continuesH265(units []byte) bool {
	for unit := range annexb.Units(units) {
		if h265Type(unit) < h265VPS && len(unit) > 2 {
			return unit[2]&0x80 == 0
		}
	}
	return false
}

// startByteStream is for the formats whose payloads, joined, are a stream that a decoder can pick up anywhere.
func (t *rtpTrack) startByteStream() {
	deliver := t.transcoder.deliver
	t.transcoder.deliver = func(f *media.Frame) {
		t.alive()
		deliver(f)
	}
	if t.codec == rtpMPEGTS && t.camera.options.H264 {
		t.transcoder.framer = t.camera.newFramer()
	}
	t.transcoder.put(t.sets, true, time.Now())
	t.lose, t.take = func() {}, func(packet *rtp.Packet, now arrival) {
		payload := packet.Payload
		if t.codec == rtpMPEG2 { // a header of four bytes, and four more if its T bit is set (RFC 2250)
			payload = after(payload, 4+int(payload[0]&0x04))
		}
		t.transcoder.put(bytes.Clone(payload), true, now.at)
	}
}

// silence says why no picture has come for so long.
func (t *rtpTrack) silence(length time.Duration) error {
	switch {
	case time.Since(t.lastPacket) > length/2:
		return errSilent
	case t.unusable != nil:
		return t.unusable
	}
	return refusal("sends packets in which no picture of " + t.codec + " is found: turn off any encryption of its stream, or choose another codec")
}
