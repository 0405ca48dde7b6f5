package stream

import (
	"bytes"
	"slices"
	"testing"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
)

func parse(t *testing.T, data []byte) *rtp.Packet {
	t.Helper()
	p := new(rtp.Packet)
	if err := p.Unmarshal(data); err != nil {
		t.Fatal(err)
	}
	return p
}

// nack has the sender answer a NACK for packets that it sent.
func (p *pair) nack(t *testing.T, packets ...[]byte) [][]byte {
	var numbers []uint16
	for _, data := range packets {
		numbers = append(numbers, parse(t, data).SequenceNumber)
	}
	p.now = p.now.Add(100 * ms)
	p.sender.Feedback(p.now, []rtcp.Packet{&rtcp.TransportLayerNack{MediaSSRC: parameters.Video[0].SSRC, Nacks: rtcp.NackPairsFromSequenceNumbers(numbers)}})
	return p.flush()
}

func TestWithoutRTXAPacketIsRepeatedByteForByteAndNotForEver(t *testing.T) {
	parameters := usual()
	parameters.Video[0].Formats[0].RTX, parameters.Video[0].TWCC, parameters.Video[0].PlayoutDelay = 0, 2, 5
	p := newPair(parameters)
	p.sender.control.OnReceiverReport(zero, 0.08, 80*ms) // FEC clears the number in the header that it covers
	sent := p.send(3, true)[:3]
	for range 2 {
		if again := p.nack(t, sent...); !slices.EqualFunc(again, sent, bytes.Equal) {
			t.Fatalf("% .32x came again as % .32x", sent, again)
		}
	}
	p.now = p.now.Add(maxResendAge)
	if again := p.nack(t, sent...); len(again) > 0 {
		t.Errorf("%d stale packets came again", len(again))
	}
}

func TestStreamsWhoseSSRCsCollideShareNoNumbers(t *testing.T) {
	for name, collide := range map[string]func(*Parameters){
		"RTX and video": func(t *Parameters) { t.Video[0].RTXSSRC = t.Video[0].SSRC },
		"RTX and audio": func(t *Parameters) { t.Video[0].RTXSSRC = t.Audio[0].SSRC },
		"FEC and video": func(t *Parameters) { t.Video[0].FlexFECSSRC = t.Video[0].SSRC },
		"FEC and RTX":   func(t *Parameters) { t.Video[0].FlexFECSSRC = t.Video[0].RTXSSRC },
		"audio, video":  func(t *Parameters) { t.Audio[0].SSRC = t.Video[0].SSRC },
	} {
		parameters := usual()
		collide(&parameters)
		p := newPair(parameters)
		s := p.sender
		for _, o := range s.sources {
			o.sequence = 7
		}
		s.control.OnReceiverReport(zero, 0.08, 80*ms)
		s.audios[0].Put([]byte{1}, 480, zero)
		sent := p.send(3, true)
		first := sent[slices.IndexFunc(sent, func(data []byte) bool { return parse(t, data).PayloadType == parameters.Video[0].First().PayloadType })]
		repairs := p.nack(t, first)
		used := map[[2]uint32][]byte{}
		for _, data := range append(sent, repairs...) {
			h := parse(t, data)
			index := [2]uint32{h.SSRC, uint32(h.SequenceNumber)}
			if earlier, ok := used[index]; ok && !bytes.Equal(earlier, data) || len(repairs) != 1 {
				t.Errorf("%s: two packets are %v, with %d repairs", name, index, len(repairs))
			}
			used[index] = data
		}
	}
}
