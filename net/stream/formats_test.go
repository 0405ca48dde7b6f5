package stream

import (
	"bytes"
	"slices"
	"testing"

	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

func withH264() Parameters {
	t := usual()
	t.Video[0].Formats = append(t.Video[0].Formats, Format{media.H264, codec.ConstrainedBaseline, 102, 103}, Format{media.H264, codec.Main, 104, 105})
	return t
}

// sendH264 sends a frame of two slices, each of two packets.
func (p *pair) sendH264(key bool) [][]byte {
	p.now = p.now.Add(33 * ms)
	var data []byte
	header := "\x00\x00\x00\x01\x41"
	if key {
		data, header = []byte("\x00\x00\x00\x01\x67sps\x00\x00\x00\x01\x68pps"), "\x00\x00\x00\x01\x65"
	}
	for _, first := range []byte{0x88, 0x20} {
		data = append(append(append(data, header...), first), bytes.Repeat([]byte{byte(len(p.put) + 1)}, 1500)...)
	}
	p.put = append(p.put, media.EncodedFrame{Data: data, Key: key, Captured: p.now})
	p.sender.videos[0].Put(p.now, p.sender.videos[0].NewFrame(p.now, media.H264, data, key, p.now))
	return p.flush()
}

func TestTheCodecChangesAtAKeyframeAndEachHasItsOwnRTX(t *testing.T) {
	p := newPair(withH264())
	p.deliver(p.send(2, true)...)
	p.deliver(p.send(2, false)...)
	p.deliver(p.sendH264(true)[1:]...)
	p.deliver(slices.Delete(p.sendH264(false), 2, 3)...)
	p.deliver(p.send(3, false)[1:]...)
	p.expect(t, 0, 1)
	p.sender.Feedback(p.now, p.back.rtcp)
	repairs := p.flush()
	p.deliver(repairs...)
	p.expect(t, 0, 1, 2, 3, 4)
	var types []byte
	for _, packet := range repairs {
		types = append(types, packet[1]&0x7F)
	}
	if !bytes.Equal(types, []byte{105, 105, 124}) || p.got[3].Codec != media.H264 || p.got[4].Codec != media.VP8 {
		t.Errorf("the repairs had payload types %v, and the frames were %v and %v", types, p.got[3].Codec, p.got[4].Codec)
	}
}

func TestAPeerThatFollowsOneFormatTakesOnlyTheFirst(t *testing.T) {
	one := withH264()
	one.OneFormat = true
	if _, ok := newPair(one).sender.Video(0).Takes(media.H264); ok {
		t.Error("it takes the second")
	}
}

func TestParametersThatComeAsAFrameOfTheirOwnJoinTheNext(t *testing.T) {
	p := newPair(withH264())
	for i, payload := range []string{"\x09\xf0", "\x67sps", "\x68pps", "\x65\x88key", "\x09\xf0", "\x41\x9anext"} {
		header := rtp.Header{Version: 2, PayloadType: 102, SSRC: 1, SequenceNumber: uint16(i), Timestamp: []uint32{1, 1, 1, 2, 3, 3}[i], Marker: i > 1 && i != 4}
		data, _ := rtp.Packet{Header: header, Payload: []byte(payload)}.Marshal()
		p.deliver(data)
	}
	if len(p.got) != 2 || !p.got[0].Key || p.got[1].Key || !bytes.Contains(p.got[0].Data, []byte("pps\x00\x00\x00\x01\x65\x88key")) {
		t.Errorf("got %+v", p.got)
	}
}
