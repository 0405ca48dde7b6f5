package stream

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// spoken returns a pair and its next six audio packets, whose bytes are their numbers.
func spoken(red uint8, loss float64) (*pair, [][]byte) {
	parameters := usual()
	parameters.Audio[0].RED = red
	p := newPair(parameters)
	p.receiver.audios[0].Deliver = func(s media.AudioPacket) {
		s.Data = bytes.Clone(s.Data)
		p.audio = append(p.audio, s)
	}
	p.sender.control.OnReceiverReport(zero, 2*loss, 80*ms)
	for n := range 6 {
		p.sender.audios[0].Put(bytes.Repeat([]byte{byte(n)}, 40+n), 480, zero.Add(time.Duration(n)*10*ms))
	}
	return p, p.flush()
}

func TestREDRecoversABurstOfLostAudioOnce(t *testing.T) {
	p, sent := spoken(63, 0.06)
	p.deliver(sent[0], sent[3], sent[4], sent[5])
	for n, s := range p.audio {
		if first := p.audio[0]; !bytes.Equal(s.Data, bytes.Repeat([]byte{byte(n)}, 40+n)) || s.Sequence != first.Sequence+int64(n) || s.Timestamp != first.Timestamp+480*int64(n) {
			t.Errorf("packet %d came as %+v", n, s)
		}
	}
	if len(p.audio) != 6 {
		t.Errorf("%d packets came", len(p.audio))
	}
}

func TestREDIsSentOnlyIfAgreedAndNeeded(t *testing.T) {
	for _, c := range []struct {
		red    uint8
		loss   float64
		blocks int
	}{{0, 0.06, 0}, {63, 0, 0}, {63, 0.02, 2}, {63, 0.06, 3}} {
		_, sent := spoken(c.red, c.loss)
		last, blocks := parse(t, sent[5]), 0
		if last.PayloadType != parameters.Audio[0].PayloadType {
			blocks = len(parseRED(nil, last.Payload))
		}
		if blocks != c.blocks {
			t.Errorf("%d blocks for %+v", blocks, c)
		}
	}
}

func FuzzRED(f *testing.F) {
	f.Add([]byte{0xef, 0x07, 0x80, 0x02, 0x6f, 1, 2, 3})
	f.Add([]byte{0xef, 0x07, 0x80, 0x09, 0x6f, 1})
	f.Add([]byte{0xef, 0x07})
	f.Fuzz(func(t *testing.T, payload []byte) {
		if blocks := parseRED(nil, payload); len(blocks) > 0 && !slices.Equal(appendRED(nil, blocks[:len(blocks)-1], blocks[len(blocks)-1]), payload) {
			t.Errorf("% x was read as %v", payload, blocks)
		}
	})
}
